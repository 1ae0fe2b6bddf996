sources:
  # A seed stands in for the tool that would load this table.
  - name: bank
    schema: "{{ target.schema }}"
    tables:
      - name: payments
        identifier: raw_payments
        columns:
          - name: id
            data_tests: [unique]

models:
  - name: stg_customers
    columns:
      - name: customer_id
        data_tests:
          - unique:
              config: { severity: warn }
  - name: stg_orders
    columns:
      - name: order_id
        data_tests: [unique]
