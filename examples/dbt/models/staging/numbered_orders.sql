{{ config(materialized='ephemeral') }}

select
    *,
    row_number() over (partition by customer_id order by placed_on desc) as recency
from {{ ref('stg_orders') }}
