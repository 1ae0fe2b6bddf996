-- The same tie as in latest_orders, but the tied rows agree on all that is read.
select customer_id, placed_on
from {{ ref('numbered_orders') }}
where recency = 1
