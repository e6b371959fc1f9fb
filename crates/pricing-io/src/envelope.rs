//! What comes with a file.

use std::sync::Arc;

use crate::formats::Format;
use crate::frame::Frame;

/// All that a caller says about a file and its answer. The default says nothing.
#[derive(Clone, Debug, Default)]
pub struct Envelope {
    /// Defaults and settings, written as a URL's query.
    pub query: String,
    /// `None` leaves it to the file to show.
    pub format: Option<Format>,
    /// The label of the text's encoding.
    pub charset: Option<String>,
    /// The formats that are wanted most for the answer. Any will do if there is none.
    pub accepted: Vec<Format>,
    /// For a file of rows alone, the rest of the request: a JSON object with `defaults` and the like.
    pub request: Option<Vec<u8>>,
    /// A sheet of a portfolio's scenarios.
    pub scenarios: Option<Vec<u8>>,
    /// Rows that are already in memory, in place of the file.
    pub frame: Option<Arc<dyn Frame>>,
    /// Lifts the limit on rows, which only keeps the clients of a service from one another.
    pub any_length: bool,
}

impl Envelope {
    /// The usual format, unless another is wanted more.
    pub fn answer_format(&self, usual: Format) -> Format {
        let other = self.accepted.first().filter(|_| !self.accepted.contains(&usual));
        other.copied().unwrap_or(usual)
    }
}
