-- depends_on: {{ ref('raw_payments') }}
{{ config(materialized='incremental', unique_key='order_id') }}

select order_id, sum(amount) as paid
from {{ source('bank', 'payments') }}
{% if is_incremental() %}
where order_id >= (select max(order_id) from {{ this }})
{% endif %}
group by order_id
