//! Rows among which a query lets an engine choose.

use std::sync::Arc;

use surely_plan::plan::Place;
use surely_solve::columns::Codes;
use surely_solve::share::Contender;

/// If rows are traced: a stored table's number, and one more than the row of it that each row comes from, or zero.
pub(crate) type Origins = Arc<Vec<(usize, Codes)>>;

#[derive(Clone)]
pub(crate) struct Tie {
    pub place: Arc<Place>,
    pub rows: Vec<u32>,
    /// Those of the table that they are rows of.
    pub origins: Origins,
    /// For each fact of its block, the rows that it puts first, in order, by their positions among `rows`.
    pub orders: Arc<Vec<Vec<u32>>>,
    /// If repairs are to be counted, and only the first matters: each tied row, also of those that look alike.
    pub contenders: Vec<(u32, Contender)>,
}

impl Tie {
    /// A tie in which it only matters which row wins.
    pub(super) fn for_first(place: &Arc<Place>, rows: Vec<u32>, origins: &Origins) -> Tie {
        let orders = Arc::new((0..rows.len() as u32).map(|first| vec![first]).collect());
        Tie { place: place.clone(), rows, origins: origins.clone(), orders, contenders: Vec::new() }
    }

    /// The same tie with every order of its rows.
    pub(super) fn with_all_orders(self) -> Tie {
        let mut orders: Vec<Vec<u32>> = vec![Vec::new()];
        for row in 0..self.rows.len() as u32 {
            let extended = |order: &Vec<u32>, place: usize| [&order[..place], &[row], &order[place..]].concat();
            orders =
                orders.iter().flat_map(|order| (0..=order.len()).rev().map(|place| extended(order, place))).collect();
        }
        Tie { orders: Arc::new(orders), ..self }
    }
}

/// What a repair makes of a tied row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    /// Its place, from zero.
    At(usize),
    Last,
    /// It is among rows whose order is the most or the least favourable one.
    Among,
}
