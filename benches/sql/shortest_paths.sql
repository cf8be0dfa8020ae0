WITH RECURSIVE distance(node, length) USING KEY (node) AS (
    SELECT 0, 0
    UNION ALL
    SELECT edge.dst, min(distance.length + edge.weight)
    FROM distance JOIN edge ON edge.src = distance.node LEFT JOIN recurring.distance AS known ON known.node = edge.dst
    WHERE known.length IS NULL OR distance.length + edge.weight < known.length
    GROUP BY edge.dst
)
FROM distance
