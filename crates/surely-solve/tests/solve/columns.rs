//! The paths that only large or sparse columns take.

use std::collections::HashMap;

use surely_solve::columns::{Codes, Density, first_equal, mix, number_both};
use surely_solve::contested;

#[test]
fn equal_rows_get_equal_numbers_at_every_density() {
    let mut random = fastrand::Rng::with_seed(7);
    for (rows, width, values, spread) in [
        (150_000, 1, 90_000, 1),
        (150_000, 1, 90_000, 40),
        (150_000, 2, 400, 9_999),
        (150_000, 3, 50, 9_999_999),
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
