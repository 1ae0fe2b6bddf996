snapshots:
  - name: order_history
    relation: ref('stg_orders')
    config:
      unique_key: order_id
      strategy: check
      check_cols: [amount]
    columns:
      - name: dbt_scd_id
        data_tests: [unique]
