seeds:
  - name: raw_customers
    columns:
      - name: id
        data_tests:
          - unique:
              config: { severity: warn }
  - name: raw_orders
    columns:
      - name: id
        data_tests: [unique]
