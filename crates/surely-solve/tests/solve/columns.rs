//! The paths that only large or sparse columns take.

use std::collections::{BTreeMap, HashMap};

use surely_solve::columns::{Arithmetic, Bits, Codes, Density, Integers, Operation, first_equal, mix, number_both};
use surely_solve::contested;

/// Values in the least width that holds them.
fn narrow(values: &[u32]) -> Codes {
    let max = values.iter().copied().max().unwrap_or(0);
    let mut stored = Integers::zeros(values.len(), 0).holding(max);
    stored.whole().write(0, values.iter().copied());
    Codes::of(stored, max)
}

#[test]
fn codes_of_every_width_behave_as_their_values() {
    let mut random = fastrand::Rng::with_seed(3);
    for (len, max) in [1, 700, 140_000].into_iter().flat_map(|len| [1, 255, 256, 65_535, 65_536].map(|max| (len, max)))
    {
        let least = random.u32(..2);
        let values = Vec::from_iter((1..len).map(|_| random.u32(least..=max)).chain([max]));
        let (codes, rows) = (narrow(&values), Vec::from_iter((0..len / 2).map(|_| random.u32(..len as u32))));
        let at = |rows: &[u32]| Vec::from_iter(rows.iter().map(|&row| values[row as usize]));
        let odd = codes.rows_where(|value| value % 2 == 1);
        assert_eq!(odd, Bits::from_fn(len, |row| values[row] % 2 == 1));
        assert_eq!(codes.has_zero(), values.contains(&0));
        assert_eq!(codes.take(&rows)[..], at(&rows));
        assert_eq!(codes.take_or_zero(&[1, 0])[..], [values[0], 0]);
        assert_eq!(codes.take_then(&rows, &odd)[..], [at(&rows), at(&odd.rows())].concat());
        let mut kept = Bits::all(len);
        codes.retain_in(&mut kept, &codes.set_among(odd.iter()));
        assert_eq!(kept, odd);
        let (numbers, firsts) = codes.consecutive();
        assert_eq!(at(&Codes::from(firsts.clone()).take(&numbers)), values);
        assert_eq!(firsts.len(), codes.set().count());
        let mut stretches = Vec::new();
        codes.each(len / 3..len, |_, own| stretches.extend_from_slice(own));
        assert_eq!(stretches, values[len / 3..]);
        assert_eq!(Codes::concat(&[narrow(&[9]), codes.clone()])[1..], values);
        assert_eq!((codes.at(len - 1), &codes[..]), (max, &values[..]));
    }
}

#[test]
fn rivals_are_found_in_tables_that_are_nearly_in_order() {
    let mut random = fastrand::Rng::with_seed(5);
    for case in 0..60 {
        // Some keys repeat at once, some for thousands of rows, and some loads come late or in the middle.
        let (rows, repeats) = (random.usize(1..90_000), [0, 2, 10, 30][case % 4]);
        let mut keys = vec![20];
        (1..rows)
            .for_each(|row| keys.push(keys[row - 1] + if random.u32(..100) < repeats { 0 } else { random.u32(1..4) }));
        let (place, greatest) = (random.usize(..rows), keys[rows - 1]);
        keys.splice(place..place, vec![keys[place]; if case % 5 == 0 { 2500 } else { 0 }]);
        for place in [keys.len(), random.usize(..rows)].into_iter().take(case % 3) {
            keys.splice(place..place, (0..rows / 40).map(|_| random.u32(..greatest + greatest / 20)));
        }
        let mut groups: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        keys.iter().zip(0..).for_each(|(&key, row)| groups.entry(key).or_default().push(row));
        let digits = [|key| key / 7, |key| key % 7].map(|digit: fn(u32) -> u32| keys.iter().copied().map(digit));
        let [whole, high, low] =
            [keys.clone(), digits[0].clone().collect(), digits[1].clone().collect()].map(|own| narrow(&own));
        for columns in [&[&whole][..], &[&high, &low]] {
            let found = contested(columns, keys.len(), None);
            assert!(found.iter().eq(groups.values().filter(|rows| rows.len() > 1)), "case {case}");
        }
    }
}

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
        (900, 2, 900, 1),
        (70_000, 3, 70_000, 1),
    ] {
        let mut table = || {
            // With as many values as rows, the first column decides most of the others.
            let first = Vec::from_iter((0..rows).map(|_| random.u32(..values) * spread));
            let mut other = |&first: &u32| {
                if values as usize == rows && random.u8(..4) > 0 { first / 2 } else { random.u32(..values) * spread }
            };
            let others = (1..width).map(|_| narrow(&Vec::from_iter(first.iter().map(&mut other))));
            Vec::from_iter([narrow(&first)].into_iter().chain(others))
        };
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
        let is_stored = |rows: &[u32]| assert!(rows.iter().all(|&row| (row as usize) < stored));
        let firsts = first_equal(rows, stored, |row| mix((row % values / 2) as u64), |row| row % values, is_stored);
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
        let codes = narrow(&Vec::from_iter((0..rows.bound()).map(|_| random.u32(1..=size))));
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
