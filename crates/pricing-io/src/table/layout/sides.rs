//! Lines that have a call and a put side by side.

use super::Layout;
use super::sample::Sample;
use crate::table::grid::Cell;
use crate::table::names::*;
use crate::table::settings::Settings;

impl Layout {
    /// Gives each column its side, and returns the sides that are read: `None` for a whole line.
    /// `above` is the row above the header.
    pub(super) fn find_sides(
        &mut self,
        sample: &Sample,
        above: &[Cell],
        settings: &Settings,
    ) -> Vec<Option<Side>> {
        self.find_halves(sample, above);
        let is_shared = |at: &usize| self.columns[*at].meaning.side.is_none();
        let names_one_option = self.all(TYPE).filter(is_shared).any(|at| !sample.is_empty(at))
            || self.all(SYMBOL).filter(is_shared).any(|at| sample.has_symbols(at));
        let asked = settings.text("type").and_then(Side::named);
        let is_read = |side: &Side| {
            !names_one_option
                && asked.is_none_or(|asked| asked == *side)
                && self.columns.iter().any(|column| column.meaning.side == Some(*side))
        };
        let sides: Vec<_> = [Side::Call, Side::Put].into_iter().filter(is_read).map(Some).collect();
        if sides.is_empty() { vec![None] } else { sides }
    }

    /// Columns whose names repeat, on either side of the strike or one set after the other.
    fn find_halves(&mut self, sample: &Sample, above: &[Cell]) {
        let names: Vec<String> =
            self.columns.iter().map(|column| key(bare(&column.name))).collect();
        let quotes = (0..names.len()).filter(|&at| {
            let meaning = self.columns[at].meaning;
            meaning.role.has_sides() && meaning.side.is_none() && meaning.rank != CHOSEN
        });
        let twin = |at: usize| (at + 1..names.len()).rfind(|&other| names[other] == names[at]);
        let twins: Vec<(usize, usize)> = quotes.filter_map(|at| Some((at, twin(at)?))).collect();
        let Some(&(left, right)) = twins.last() else { return };
        let strike = self.best(STRIKE).filter(|at| (left..right).contains(at));
        let mut titles = above
            .iter()
            .flat_map(|cell| cell.text.split_whitespace())
            .filter(|word| word.len() > 1)
            .filter_map(Side::named);
        let titled = titles.next().filter(|first| titles.any(|other| other != *first));
        let second_set = twins.iter().map(|(_, right)| *right).min().filter(|at| *at > left);
        let is_named = |at: &usize| self.columns[*at].meaning.side.is_some();
        let is_marked = twins.len() > 1 || titled.is_some() || (0..right).any(|at| is_named(&at));
        let Some(middle) = strike.or(second_set.filter(|_| is_marked)) else { return };

        // As the strike rises, a put gains on a call.
        let lead = |row: &super::sample::Sampled| {
            let &(left, right) = twins.iter().find(|(at, _)| {
                [BID, ASK, PRICE, LAST].contains(&self.columns[*at].meaning.role)
            })?;
            Some((row.strike?, row.number(left)? - row.number(right)?))
        };
        let leads: Vec<(f64, f64)> = sample.rows.iter().filter_map(lead).collect();
        let trend: i32 = leads
            .windows(2)
            .map(|pair| {
                ((pair[1].0 - pair[0].0) * (pair[1].1 - pair[0].1))
                    .partial_cmp(&0.0)
                    .map_or(0, |sign| sign as i32)
            })
            .sum();
        let named = self.columns[..middle].iter().find_map(|column| column.meaning.side);
        let first = named.or(titled).unwrap_or(if trend > 0 { Side::Put } else { Side::Call });
        let second = if first == Side::Call { Side::Put } else { Side::Call };

        for at in 0..names.len() {
            let is_repeated = names.iter().filter(|name| **name == names[at]).count() > 1;
            let meaning = &mut self.columns[at].meaning;
            let is_quote = meaning.role.has_sides() && meaning.role != SYMBOL;
            if meaning.side.is_none()
                && meaning.role != Role::Own
                && (is_repeated || (is_quote && strike.is_some()))
            {
                meaning.side = Some(if at < middle || Some(at) == strike { first } else { second });
            }
        }
    }
}
