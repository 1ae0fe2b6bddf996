select id as order_id, customer_id, placed_on, channel, amount
from {{ ref('raw_orders') }}
