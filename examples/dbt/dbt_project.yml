name: shop
profile: shop

models:
  shop:
    +materialized: table
    staging:
      +materialized: view

flags:
  send_anonymous_usage_stats: false
