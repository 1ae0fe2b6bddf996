select order_id, amount
from {{ ref('stg_orders') }}
order by amount desc
limit 2
