SELECT SUM(amount) AS revenue
FROM orders JOIN customers ON customer = customers.id
WHERE tier = 'gold'
