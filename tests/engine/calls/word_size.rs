//! `.pragma "word-size"` against Rust's own integers of that size.

use crate::fixture::Database;

const OPERATORS: [&str; 11] = ["+", "-", "*", "/", "%", "band", "bxor", "bshl", "bshr", "bshru", "^"];

/// Tests each operator on seeded pairs of a signed and an unsigned type of one size.
macro_rules! agrees_with {
    ($test:ident, $word:ty, $unsigned:ty, $name:literal) => {
        #[test]
        fn $test() {
            let mut random = fastrand::Rng::with_seed(18);
            let edges = [0, 1, 2, 33, <$word>::MAX, <$word>::MIN, <$word>::MAX - 1, !0];
            let mut word = || if random.bool() { edges[random.usize(..edges.len())] } else { random.u64(..) as $word };
            let pairs: Vec<_> = (0..60).map(|_| (word(), word())).filter(|&(a, b)| b != 0 && a.checked_div(b).is_some()).collect();
            for operator in OPERATORS {
                let with_operands = |&(a, b): &($word, $word)| (a, if operator == "^" { b & 127 } else { b });
                let pairs: Vec<_> = pairs.iter().map(with_operands).collect();
                let result = |a: $word, b: $word| match operator {
                    "+" => a.wrapping_add(b),
                    "-" => a.wrapping_sub(b),
                    "*" => a.wrapping_mul(b),
                    "/" => a / b,
                    "%" => a % b,
                    "band" => a & b,
                    "bxor" => a ^ b,
                    "bshl" => a.wrapping_shl(b as u32),
                    "bshr" => a.wrapping_shr(b as u32),
                    "bshru" => (a as $unsigned).wrapping_shr(b as u32) as $word,
                    _ => a.wrapping_pow(b as u32),
                };
                let facts: String = pairs.iter().map(|(a, b)| format!("p({a}, {b}). ")).collect();
                let program = format!(
                    ".pragma \"word-size\" \"{}\"\n.decl p(a: {1}, b: {1})\n{facts} r(a, b, a {operator} b) :- p(a, b).",
                    <$word>::BITS,
                    $name
                );
                let mut expected: Vec<_> = pairs.iter().map(|&(a, b)| format!("{a}|{b}|{}", result(a, b))).collect();
                expected.sort();
                expected.dedup();
                assert_eq!(Database::default().rows(&program), expected, "{operator}");
            }
        }
    };
}

agrees_with!(numbers_of_32_bits_wrap, i32, u32, "number");
agrees_with!(numbers_of_64_bits_wrap, i64, u64, "number");
agrees_with!(unsigneds_of_32_bits_wrap, u32, u32, "unsigned");

fn check(bits: u32, cases: &[(&str, &str)]) {
    for (rules, rows) in cases {
        Database::default().check(&[(&format!(".pragma \"word-size\" \"{bits}\"\n{rules}"), rows)]);
    }
}

#[test]
fn sums_and_conversions_have_the_word_size() {
    check(
        32,
        &[
            ("n(2147483647). n(2). r(s) :- s = sum x : { n(x) }.", "-2147483647"),
            ("n(2147483647). n(2). m(-2147483647). m(5). r(s) :- m(s), s = sum x : { n(x) }.", "-2147483647"),
            ("n(1). r(s) :- s = sum x : { n(x), x > 1 }.", "0"),
            ("n(-1). r(as(x, unsigned), -x, bnot as(x, unsigned)) :- n(x).", "4294967295|1|0"),
            ("n(4294967295u). r(as(x, number)) :- n(x).", "-1"),
            ("n(-1.5). r(as(x, number), as(x, unsigned), to_number(x)) :- n(x).", "-1077936128|3217031168|-1"),
            ("n(1069547520). r(as(x, float)) :- n(x).", "1.5"),
            ("n(2). r(x ^ -1, (1 - x) ^ -3, RAM_DOMAIN_SIZE) :- n(x).", "0|-1|32"),
        ],
    );
    check(
        64,
        &[
            ("n(9223372036854775807). n(2). r(s) :- s = sum x : { n(x) }.", "-9223372036854775807"),
            ("n(1.5). r(as(x, number), RAM_DOMAIN_SIZE) :- n(x).", "4609434218613702656|64"),
        ],
    );
}

#[test]
fn joins_and_comparisons_see_the_wrapped_value() {
    for (bits, greatest, least) in [(32, i32::MAX.into(), i32::MIN.into()), (64, i64::MAX, i64::MIN)] {
        let facts = format!("n({greatest}). n({least}). n(x) :- x = range(0, 50).");
        check(
            bits,
            &[
                (&format!("{facts} r(x, y) :- n(x), n(y), y = x + 1, y < x."), &format!("{greatest}|{least}")),
                (&format!("{facts} r(x) :- n(x), n(y), x - y = 1, x < 0."), &least.to_string()),
                (&format!("{facts} r(x) :- n(x), x + 1 < x."), &greatest.to_string()),
            ],
        );
    }
}

#[test]
fn only_two_sizes_exist() {
    Database::default().fails(".pragma \"word-size\" \"16\"\nr(1).", &["program:1:2", "32 or 64"]);
}
