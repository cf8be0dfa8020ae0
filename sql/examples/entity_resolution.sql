-- Entity resolution: records that share an email address or a phone number, through any chain, are one customer.
CREATE TABLE contact (id INTEGER, email VARCHAR, phone VARCHAR);
INSERT INTO contact VALUES
    (1, 'Ana@example.com', NULL), (2, 'ana@example.com', '555-0100'), (3, 'a.lima@example.org', '555-0100'),
    (4, 'ben@example.com', NULL), (5, NULL, '555-0199'), (6, NULL, '555-0199'), (7, NULL, NULL);

-- Each record is linked to the first that has its key, and not to all of them, so a number that 10,000 records share
-- makes 10,000 links. NULL joins with nothing, so two missing phone numbers are no match.
SELECT * FROM datalog_eval('
    has(id, "email", lower(email)), has(id, "phone", phone) :- contact(id, email, phone).
    first(kind, key, min(id)) :- has(id, kind, key).
    link(a, b), link(b, a) :- has(a, kind, key), first(kind, key, b).

    group(id, min(id)) :- contact(id: id).
    group(b, min(least)) :- group(a, least), link(a, b).
    customer(id: least, records: list(id)) :- group(id, least).
') ORDER BY id;
