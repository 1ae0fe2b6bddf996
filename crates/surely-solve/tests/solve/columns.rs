//! The paths that only large or sparse columns take.

use std::collections::HashMap;

use surely_solve::columns::{Arithmetic, Codes, Density, Operation, first_equal, mix, number_both};
use surely_solve::contested;

#[test]
fn equal_rows_get_equal_numbers_at_every_density() {
    let mut random = fastrand::Rng::with_seed(7);
    for (rows, width, values, spread) in [
        (150_000, 1, 90_000, 1),
        (150_000, 1, 90_000, 40),
        (150_000, 2, 400, 9_999),
        (150_000, 3, 50, 9_999_999),
        (300_000, 2, 30_000, 1),
        (900, 2, 30, 999),
    ] {
        let mut table =
            || Vec::from_iter((0..width).map(|_| (0..rows).map(|_| random.u32(..values) * spread).collect::<Codes>()));
        let (build, probe) = (table(), table());
        let row = |table: &[Codes], row: usize| Vec::from_iter(table.iter().map(|column| column[row]));
        let columns = Vec::from_iter(&build);
        let (built, probed) = number_both((&columns, rows), (&Vec::from_iter(&probe), rows), Density::Array);
        let mut groups: HashMap<Vec<u32>, Vec<u32>> = HashMap::new();
        (0..rows).for_each(|r| groups.entry(row(&build, r)).or_default().push(r as u32));
        assert!((0..rows).all(|r| built[r] == built[groups[&row(&build, r)][0] as usize]));
        let present = built.set();
        assert_eq!(build[0].firsts(), build[0].firsts_among(0..rows));
        assert_eq!(present.count(), groups.len());
        for r in 0..rows {
            match groups.get(&row(&probe, r)) {
                Some(group) => assert_eq!(probed[r], built[group[0] as usize]),
                None => assert!(!present.has(probed[r] as usize)),
            }
        }
        let mut expected: Vec<Vec<u32>> = groups.into_values().filter(|group| group.len() > 1).collect();
        let mut found: Vec<Vec<u32>> = contested(&columns, rows, None).iter().map(<[u32]>::to_vec).collect();
        expected.sort();
        found.sort();
        assert!(!found.is_empty() && found == expected);
    }
}

#[test]
fn rows_whose_hashes_collide_stay_apart() {
    for (rows, stored, values) in [(300, 100, 150), (150_000, 100_000, 70_000), (150_000, 50_000, 70_000)] {
        let firsts = first_equal(rows, stored, |row| mix((row % values / 2) as u64), |a, b| a % values == b % values);
        assert!((0..rows).all(|row| firsts[row] as usize == (row % values).min(stored)));
    }
}

/// A random expression over some rows, with its values in wide integers. `None` if it declines.
fn expression(random: &mut fastrand::Rng, rows: &Codes, depth: usize) -> Option<(Arithmetic, Vec<i128>)> {
    let size = 1 << random.u32(1..30);
    if depth == 0 && random.bool() {
        let value = random.i64(-i64::from(size)..size.into());
        return Some((Arithmetic::constant(value), vec![value.into(); rows.len()]));
    }
    if depth == 0 {
        let codes: Codes = (0..rows.bound()).map(|_| random.u32(1..=size)).collect();
        let values = rows.iter().map(|&row| i128::from(codes[row as usize]) - 1).collect();
        return Some((Arithmetic::column(codes, rows.clone()), values));
    }
    let other_depth = random.usize(..depth);
    let (left, right) = (expression(random, rows, depth - 1)?, expression(random, rows, other_depth)?);
    let (operation, apply): (_, fn(i128, i128) -> i128) = match random.u8(..3) {
        0 => (Operation::Add, |a, b| a + b),
        1 => (Operation::Subtract, |a, b| a - b),
        _ => (Operation::Multiply, |a, b| a * b),
    };
    let values = left.1.iter().zip(&right.1).map(|(&a, &b)| apply(a, b)).collect();
    Some((left.0.with(operation, right.0)?, values))
}

#[test]
fn arithmetic_is_exact_or_declines() {
    let mut random = fastrand::Rng::with_seed(11);
    let (mut exact, mut declined) = (0, 0);
    for case in 0..300 {
        let rows: Codes = (0..random.usize(1..5000)).map(|_| random.u32(..40)).collect();
        let Some((arithmetic, expected)) = expression(&mut random, &rows, case % 5) else {
            declined += 1;
            continue;
        };
        let (first, mut found) = (random.usize(..rows.len()), Vec::new());
        arithmetic.each(first..rows.len(), |start, values| {
            assert_eq!(start, first + found.len());
            found.extend_from_slice(values);
        });
        assert!(found.iter().map(|&value| i128::from(value)).eq(expected[first..].iter().copied()));
        assert!(found.iter().all(|value| arithmetic.bounds().contains(value)));
        assert_eq!(arithmetic.take(&[first as u32, 0]), [expected[first] as i64, expected[0] as i64]);
        exact += 1;
    }
    assert!(exact > 100 && declined > 10, "{exact} exact, {declined} declined");
}
