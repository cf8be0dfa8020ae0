-- PageRank: twenty rounds with a damping of 0.85, scaled so that a page starts at 1.
CREATE TABLE link (source VARCHAR, target VARCHAR);
INSERT INTO link VALUES
    ('home', 'docs'), ('home', 'blog'), ('docs', 'home'), ('blog', 'home'), ('blog', 'docs'), ('about', 'home');

-- The round is a column, so the links may have cycles: a rank needs only those of the round before.
SELECT page, round(rank, 6) AS rank FROM datalog_eval('
    page(p) :- link(p, _) ; link(_, p).
    degree(p, count(*)) :- link(p, _).

    rank(0, p, sum(1.0)) :- page(p).
    rank(i + 1, p, sum(0.15)) :- rank(i, p, _), i < 20.
    rank(i + 1, q, sum(0.85 * r / n)) :- rank(i, p, r), link(p, q), degree(p, n), i < 20.
    ?- rank(20, page, rank).
') ORDER BY rank DESC;
