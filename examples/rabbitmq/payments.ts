import { defineEntity, em, p } from 'settle-orm'
import { div } from 'ts-fp-di'

export const Wallet = defineEntity({
  name: 'Wallet',
  properties: { owner: p.string().primary(), cents: p.integer(), version: p.integer().version() },
}).class

export const Payment = defineEntity({
  name: 'Payment',
  properties: { id: p.string().primary(), wallet: () => p.manyToOne(Wallet), cents: p.integer() },
}).class

const $payment = div<InstanceType<typeof Payment>>()

/** A message comes again if its consumer dies between the commit and the acknowledgement, so its id is stored too. */
export async function receivePayment({
  id,
  owner,
  cents,
}: {
  id: string
  owner: string
  cents: number
}): Promise<void> {
  if (await em().findOne(Payment, { id: { $eq: id } })) return
  const wallet = (await em().findOne(Wallet, { owner: { $eq: owner } })) ?? new Wallet({ owner, cents: 0 })
  wallet.cents += $payment(new Payment({ id, wallet, cents })).cents
}
