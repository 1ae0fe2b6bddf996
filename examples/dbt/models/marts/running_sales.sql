select
    order_id,
    sum(amount) over (order by placed_on, order_id rows unbounded preceding) as so_far
from {{ ref('order_history') }}
where dbt_valid_to is null
