//! The file that `pricing-api run` answers.

use std::error::Error;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;

use pricing_io::formats::gzip;
use pricing_io::{MAX_BYTES, MAX_LOCAL_BYTES};

pub enum Source {
    /// A file that has been read whole, and inflated.
    Held(Vec<u8>),
    /// One past the service's limit, or a copy of a pipe that has no name and so is gone with the process.
    Large(File),
}

impl Source {
    pub fn open(path: &Path) -> Result<Self, String> {
        let source = || {
            let is_a_pipe = path == "-" || !path.is_file();
            let mut stream = opened(path)?;
            let mut start = Vec::new();
            if stream.by_ref().take(MAX_BYTES as u64 + 1).read_to_end(&mut start)? <= MAX_BYTES {
                return Ok(Self::Held(start));
            } else if !is_a_pipe {
                return File::open(path).map(Self::Large);
            }
            let mut copy = tempfile::tempfile()?;
            copy.write_all(&start)?;
            io::copy(&mut stream, &mut copy).map(|_| Self::Large(copy))
        };
        source().map_err(|error| format!("cannot read {}: {error}", path.display()))
    }

    /// The bytes from their start, if they are too many to have been held.
    pub fn stream(&self) -> Option<Box<dyn Read + '_>> {
        let Self::Large(file) = self else { return None };
        from_start(file).ok()
    }

    pub fn whole(self) -> Result<Vec<u8>, Box<dyn Error>> {
        match self {
            Self::Held(bytes) => Ok(gzip::open_local(bytes)?),
            Self::Large(file) => to_end(from_start(&file), Path::new("the file")),
        }
    }
}

/// A file's bytes, inflated if they are gzipped.
pub fn read(path: &Path) -> Result<Vec<u8>, Box<dyn Error>> {
    to_end(opened(path), path)
}

fn to_end(stream: io::Result<impl Read>, name: &Path) -> Result<Vec<u8>, Box<dyn Error>> {
    let mut bytes = Vec::new();
    stream
        .and_then(|all| all.take(MAX_LOCAL_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read {}: {error}", name.display()))?;
    Ok(gzip::open_local(bytes)?)
}

fn opened(path: &Path) -> io::Result<Box<dyn Read>> {
    match path == "-" {
        true => gzip::inflating(io::stdin().lock()),
        false => gzip::inflating(BufReader::new(File::open(path)?)),
    }
}

fn from_start(mut file: &File) -> io::Result<Box<dyn Read + '_>> {
    file.rewind()?;
    gzip::inflating(BufReader::new(file))
}
