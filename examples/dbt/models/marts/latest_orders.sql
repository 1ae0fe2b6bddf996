select customer_id, placed_on, amount
from {{ ref('numbered_orders') }}
where recency = 1
