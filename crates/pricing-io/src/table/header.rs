//! Finding a CSV's header below any title lines, and what each of its columns supplies.

use super::names::{Doubt, Meaning, Role, Vocabulary, key};
use super::numbers::Number;
use super::records::{Cells, content, records};
use crate::formats::lines::Place;
use crate::{Code, Fault, FaultCode, Problem, pointer_to, shortened};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The header is looked for in this much of the file.
const SEARCH_RECORDS: usize = 100;
const SEARCH_BYTES: usize = 64 << 10;
/// A title line may name a field or two, as in `Rate,4%`. A line that names this many is the header.
const SURELY_HEADER: usize = 3;
/// Short rows are padded to the header's width, so the width bounds the size of the answer.
const MAX_COLUMNS: usize = 1000;

pub struct Column {
    pub name: String,
    pub meaning: Meaning,
}

pub struct Header {
    pub separator: u8,
    pub columns: Vec<Column>,
    /// The amount and ex-date columns of each dividend that has columns of its own.
    pub dividends: Vec<(usize, usize)>,
    /// The offset at which the rows begin.
    pub end: usize,
}

impl Header {
    /// The columns named in `keep` pass through unread, whatever they are called.
    pub fn read(text: &str, vocabulary: Vocabulary, keep: &[String]) -> Result<Self, Problem> {
        let (separator, start) = find(text, vocabulary).ok_or_else(|| no_header(text))?;
        let record = records(text, start, separator).next().map_or("", |(_, record)| record);
        let names: Vec<String> =
            Cells::new(record, separator).take(MAX_COLUMNS + 1).map(String::from).collect();
        let end = start + record.len();
        if end == text.len() && names.iter().any(|name| Number::parse(name).is_some()) {
            return Err(no_header(text));
        }
        if names.len() > MAX_COLUMNS {
            return Err(Problem::new(
                Code::TooLarge,
                format!("The header has over {MAX_COLUMNS} columns."),
            ));
        }

        let mut faults = Vec::new();
        let keep: Vec<String> = keep.iter().take(MAX_COLUMNS).map(|name| key(name)).collect();
        let mut header = Header { separator, columns: Vec::new(), dividends: Vec::new(), end };
        for (index, name) in names.into_iter().enumerate() {
            let meaning = if keep.contains(&key(&name)) {
                Ok(Meaning::OWN)
            } else {
                vocabulary.meaning(&name)
            };
            faults.extend(
                meaning
                    .as_ref()
                    .err()
                    .map(|doubt| (index, FaultCode::UnknownField, doubt_text(doubt))),
            );
            header.columns.push(Column { name, meaning: meaning.unwrap_or(Meaning::OWN) });
        }
        header.settle_rivals(&mut faults);
        header.pair_dividends(&mut faults);
        header.refusal(faults, Place::of(text, start).line).map_or(Ok(header), Err)
    }

    /// A column as an error names it: by its letters in a spreadsheet, and by its name.
    pub fn describe(&self, index: usize) -> String {
        let letters = std::iter::successors(Some(index), |rest| (rest / 26).checked_sub(1));
        let letters = letters.fold(String::new(), |after, rest| {
            format!("{}{after}", char::from(b'A' + (rest % 26) as u8))
        });
        match self.columns.get(index).map(|column| column.name.trim()) {
            None | Some("") => format!("column {letters}"),
            Some(name) => format!("column {letters} ({})", shortened(name)),
        }
    }

    pub fn position(&self, wanted: impl Fn(Role) -> bool) -> Option<usize> {
        self.columns.iter().position(|column| wanted(column.meaning.role))
    }

    /// Two columns for one field are refused, unless one has only a loose claim to it.
    fn settle_rivals(&mut self, faults: &mut Vec<HeaderFault>) {
        for index in 0..self.columns.len() {
            let Meaning { role, loose, .. } = self.columns[index].meaning;
            if matches!(role, Role::Own | Role::Symbol) {
                continue;
            }
            let firm = self
                .columns
                .iter()
                .position(|column| column.meaning.role == role && !column.meaning.loose);
            let first = firm.or(self.position(|other| other == role)).unwrap_or(index);
            let only_echoed = matches!(role, Role::Field(field) if field.name == "id");
            if first != index && loose && (firm.is_some() || only_echoed) {
                self.columns[index].meaning = Meaning::OWN;
            } else if first != index {
                faults.push((
                    index,
                    FaultCode::InvalidValue,
                    format!("gives the same field as {}.", self.describe(first)),
                ));
            }
        }
    }

    fn pair_dividends(&mut self, faults: &mut Vec<HeaderFault>) {
        let alone = "needs both an amount and an ex-date column; or write amount@date in one column. Did you mean `dividends`?";
        for index in 0..self.columns.len() {
            let partner = match self.columns[index].meaning.role {
                Role::Amount(number) => Role::ExDate(number),
                Role::ExDate(number) => Role::Amount(number),
                _ => continue,
            };
            match (self.position(|role| role == partner), partner) {
                (None, _) => faults.push((index, FaultCode::UnknownField, alone.to_owned())),
                (Some(ex_date), Role::ExDate(_)) => self.dividends.push((index, ex_date)),
                _ => {}
            }
        }
    }

    fn refusal(&self, mut faults: Vec<HeaderFault>, line: u32) -> Option<Problem> {
        faults.sort_by_key(|(index, ..)| *index);
        let column = faults.first()?.0 + 1;
        let faults = faults.into_iter().map(|(index, code, what)| {
            let name = shortened(self.columns[index].name.trim());
            let escaped: String = form_urlencoded::byte_serialize(name.as_bytes()).collect();
            let detail = format!(
                "On line {line}, {} {what} To pass it through unread, add keep={escaped} to the query.",
                self.describe(index)
            );
            Fault::new(code, pointer_to(&name), detail)
        });
        Some(Problem::invalid(faults.collect()).at(line as usize, column))
    }
}

/// A column's index, and what is wrong with it.
type HeaderFault = (usize, FaultCode, String);

fn doubt_text(doubt: &Doubt) -> String {
    match doubt {
        Doubt::Near(field) => {
            format!("is not a field, but looks like one. Did you mean `{field}`?")
        }
        Doubt::Unit => {
            "names a unit that is not converted: give times in years, and rates as 0.04 or 4%."
                .to_owned()
        }
    }
}

/// The separator and the header's offset: the reading that finds the most fields.
fn find(text: &str, vocabulary: Vocabulary) -> Option<(u8, usize)> {
    let text = &text[..text.floor_char_boundary(SEARCH_BYTES)];
    let declared = declared_separator(text);
    let best_line = |separator: u8| {
        let mut best = None;
        for (start, record) in records(text, 0, separator).take(SEARCH_RECORDS) {
            let count = |test: &dyn Fn(&str) -> bool| {
                Cells::new(record, separator)
                    .take(MAX_COLUMNS)
                    .filter(|cell| content(cell).is_some_and(test))
                    .count()
            };
            let fields = count(&|cell| vocabulary.knows(cell))
                .saturating_sub(count(&|cell| Number::parse(cell).is_some()));
            if fields > best.map_or(0, |(most, _, _)| most) {
                best = Some((fields, separator, start));
            }
            // Below a line that names a field, a line of values shows that the rows have begun.
            if fields >= SURELY_HEADER
                || (best.is_some()
                    && fields == 0
                    && count(&|cell| Number::parse(cell).is_some()) >= SURELY_HEADER)
            {
                break;
            }
        }
        best
    };
    let separators = declared.as_ref().map_or(&SEPARATORS[..], std::slice::from_ref);
    // Of equals the last is the maximum, so a file of one column gets commas.
    let (_, separator, start) =
        separators.iter().rev().filter_map(|&each| best_line(each)).max_by_key(|found| found.0)?;
    Some((separator, start))
}

/// Excel's first line, `sep=;`.
fn declared_separator(text: &str) -> Option<u8> {
    match text.trim_start_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, ..] => {
            (SEPARATORS.contains(separator) || b":~^!".contains(separator)).then_some(*separator)
        }
        _ => None,
    }
}

fn no_header(text: &str) -> Problem {
    let detail = match text.trim() {
        "" => "The body is empty. Send JSON, NDJSON, or a CSV header and then one option a row.",
        line if !line.contains(['\n', '\r']) => {
            "The body is one line, and not a CSV header. With curl, send a file by --data-binary: -d drops its line ends."
        }
        _ => {
            "No CSV header was found. A line above the rows must name the columns, such as type,spot,strike,expiry."
        }
    };
    Problem::new(Code::Malformed, detail).at(1, 1)
}
