import { Migration } from 'settle-orm/migrations'

export class Migration20261220095736_shop extends Migration {
  override async up(): Promise<void> {
    this.addSql(`create table "customer" ("id" serial not null, "email" varchar(255) not null, "name" varchar(100) not null, "created_at" timestamptz not null, constraint "customer_pkey" primary key ("id"), constraint "customer_email_unique" unique ("email"))`)
    this.addSql(`create table "order" ("id" serial not null, "customer_id" int not null, "status" text not null default 'placed', "note" varchar(200) null, "deleted_at" timestamptz null, constraint "order_pkey" primary key ("id"), constraint "order_status_check" check ("status" in ('placed', 'shipped')))`)
    this.addSql(`comment on constraint "order_status_check" on "order" is 'settle'`)
    this.addSql(`create index "order_customer_id_index" on "order" ("customer_id")`)
    this.addSql(`create table "product" ("sku" varchar(20) not null, "stock" int not null, "version" int not null default 1, constraint "product_pkey" primary key ("sku"))`)
    this.addSql(`create table "order_line" ("id" serial not null, "order_id" int not null, "product_sku" varchar(20) not null, "quantity" smallint not null, constraint "order_line_pkey" primary key ("id"))`)
    this.addSql(`create index "order_line_order_id_index" on "order_line" ("order_id")`)
    this.addSql(`alter table "order" add constraint "order_customer_id_foreign" foreign key ("customer_id") references "customer" ("id")`)
    this.addSql(`alter table "order_line" add constraint "order_line_order_id_foreign" foreign key ("order_id") references "order" ("id")`)
    this.addSql(`alter table "order_line" add constraint "order_line_product_sku_foreign" foreign key ("product_sku") references "product" ("sku")`)
  }

  override async down(): Promise<void> {
    // LOSES DATA: drops the table customer
    // LOSES DATA: drops the table order
    // LOSES DATA: drops the table product
    // LOSES DATA: drops the table order_line
    this.addSql(`alter table "order" drop constraint "order_customer_id_foreign"`)
    this.addSql(`alter table "order_line" drop constraint "order_line_order_id_foreign"`)
    this.addSql(`alter table "order_line" drop constraint "order_line_product_sku_foreign"`)
    this.addSql(`drop table "customer"`)
    this.addSql(`drop table "order"`)
    this.addSql(`drop table "product"`)
    this.addSql(`drop table "order_line"`)
  }
}
