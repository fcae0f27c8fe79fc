// The shop in hand-written SQL, with prepared statements.
import pg from 'pg'

export function open(connectionString) {
  const pool = new pg.Pool({ connectionString, idleTimeoutMillis: 0 })
  const on =
    client =>
    async (name, text, ...values) =>
      (await client.query({ name, text, values })).rows
  const query = on(pool)

  return {
    product: async sku => (await query('product', 'select * from product where sku = $1', sku))[0],

    async order(id) {
      const [order] = await query(
        'order',
        `select o.id, status, note, json_build_object('id', c.id, 'email', email, 'name', name, 'createdAt', created_at) as customer
        from "order" o join customer c on c.id = customer_id where o.id = $1 and deleted_at is null`,
        id,
      )
      return {
        ...order,
        lines: await query(
          'lines',
          'select id, product_sku as sku, quantity from order_line where order_id = $1 order by id',
          id,
        ),
      }
    },

    changeOrder: (id, status) =>
      query('change', 'update "order" set status = $2 where id = $1 and deleted_at is null', id, status),

    async placeOrder({ email, note, lines: wishes }) {
      const [skus, quantities] = [wishes.map(wish => wish.sku), wishes.map(wish => wish.quantity)]
      const [customer] = await query(
        'customer',
        'select id, email, name, created_at as "createdAt" from customer where email = $1',
        email,
      )
      const client = await pool.connect()
      const write = on(client)
      await client.query('begin')
      const taken = await write(
        'take',
        `update product set stock = stock - d.n, version = version + 1
        from unnest($1::text[], $2::int[]) d(sku, n) where product.sku = d.sku and stock >= d.n returning 1`,
        skus,
        quantities,
      )
      if (taken.length < wishes.length) throw new Error('Out of stock')
      const [order] = await write(
        'place',
        'insert into "order" (customer_id, note) values ($1, $2) returning id, status, note',
        customer.id,
        note,
      )
      const lines = await write(
        'add lines',
        `insert into order_line (order_id, product_sku, quantity)
        select $1, * from unnest($2::text[], $3::int[]) returning id, product_sku as sku, quantity`,
        order.id,
        skus,
        quantities,
      )
      await client.query('commit')
      client.release()
      return { ...order, customer, lines }
    },
  }
}
