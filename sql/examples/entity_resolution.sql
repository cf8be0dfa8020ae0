-- Entity resolution: records that share an email address or a phone number, through any chain, are one customer.
CREATE TABLE contact (id INTEGER, email VARCHAR, phone VARCHAR);
INSERT INTO contact VALUES
    (1, 'Ana@example.com', NULL), (2, 'ana@example.com', '555-0100'), (3, 'a.lima@example.org', '555-0100'),
    (4, 'ben@example.com', NULL), (5, NULL, '555-0199'), (6, NULL, '555-0199'), (7, NULL, NULL);

-- NULL joins with nothing, so two missing phone numbers are no match. Each group takes its least id.
SELECT * FROM datalog_eval('
    address(id, lower(email)) :- contact(id, email, _).
    same(a, b) :- address(a, email), address(b, email).
    same(a, b) :- contact(id: a, phone: p), contact(id: b, phone: p).

    customer(id, min(id)) :- contact(id: id).
    customer(b, min(first)) :- customer(a, first), same(a, b).
') AS customer(id, customer) ORDER BY id;
