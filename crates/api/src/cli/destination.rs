//! Where an answer is written. A file is replaced only once the answer is whole.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

pub enum Destination {
    /// Standard output, a pipe or a device.
    Stream(Box<dyn Write>),
    /// A file with no name, of which an interruption leaves nothing, and the one that it is to replace.
    Draft(File, PathBuf),
}

impl Destination {
    pub fn open(path: Option<&Path>) -> io::Result<Self> {
        let Some(path) = path else { return Ok(Self::Stream(Box::new(io::stdout()))) };
        if path.exists() {
            // Opening it shows that it may be written.
            let file = File::options().write(true).open(path)?;
            if !path.is_file() {
                return Ok(Self::Stream(Box::new(file)));
            }
        }
        // A link stays a link.
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        Ok(Self::Draft(tempfile::tempfile_in(folder(&path))?, path))
    }

    pub fn finish(mut self) -> io::Result<()> {
        let Self::Draft(draft, path) = &mut self else { return self.flush() };
        let mut whole =
            tempfile::Builder::new().make_in(folder(path), |it| File::create_new(it))?;
        if let Ok(old) = fs::metadata(&path) {
            whole.as_file().set_permissions(old.permissions())?;
        }
        draft.rewind()?;
        io::copy(draft, whole.as_file_mut())?;
        whole.as_file().sync_all()?;
        Ok(whole.persist(path).map(drop)?)
    }

    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Stream(stream) => stream,
            Self::Draft(draft, _) => draft,
        }
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}
