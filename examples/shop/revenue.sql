SELECT region, SUM(amount) AS revenue
FROM orders JOIN customers ON customer = customers.id
GROUP BY region
