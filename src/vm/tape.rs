//! A host that records all that a script learns from outside, or plays that back to another run.
//!
//! A tape is a list of exchanges: what the script asked, and the answer. What it writes to a file is part
//! of the question, so a replay checks writes without repeating them. The script's own output is not on it.

use std::cell::RefCell;
use std::ffi::OsString;
use std::fs;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use super::{File, FileInfo, Host, OpenMode, Stream};

type Answer = io::Result<Vec<u8>>;

enum Reel {
    Recording(fs::File),
    Playing(BufReader<fs::File>),
    /// The run has asked something that the recorded one did not.
    Departed,
}

struct Deck {
    reel: Reel,
    host: Box<dyn Host>,
}

#[derive(Clone)]
struct Shared(Rc<RefCell<Deck>>);

pub struct TapeHost {
    deck: Shared,
    input: BufReader<TapeInput>,
    files_opened: usize,
}

fn write_piece(tape: &mut Vec<u8>, piece: &[u8]) {
    tape.extend((piece.len() as u64).to_le_bytes());
    tape.extend(piece);
}

fn read_piece(tape: &mut impl Read) -> Answer {
    let (mut len, mut piece) = ([0; 8], Vec::new());
    tape.read_exact(&mut len)?;
    tape.take(u64::from_le_bytes(len)).read_to_end(&mut piece)?;
    Ok(piece)
}

fn encode(answer: &Answer) -> Vec<u8> {
    match answer.as_ref().map_err(|error| (error.raw_os_error(), error)) {
        Ok(bytes) => [b"=", &bytes[..]].concat(),
        Err((Some(code), _)) => [b"#", &i64::from(code).to_le_bytes()[..]].concat(),
        Err((None, error)) => format!("!{error}").into_bytes(),
    }
}

fn decode(encoded: &[u8]) -> Answer {
    match encoded.split_first() {
        Some((b'=', bytes)) => Ok(bytes.to_vec()),
        Some((b'#', code)) => Err(io::Error::from_raw_os_error(number(code) as i32)),
        _ => Err(io::Error::other(String::from_utf8_lossy(encoded.get(1..).unwrap_or_default()))),
    }
}

fn number(bytes: &[u8]) -> u64 {
    bytes.first_chunk().map_or(0, |&bytes| u64::from_le_bytes(bytes))
}

fn path(bytes: Vec<u8>) -> PathBuf {
    OsString::from_vec(bytes).into()
}

impl Deck {
    /// Says so on standard error, where a comparison will find it.
    fn depart(&mut self, recorded: Option<&[u8]>, asked: Option<&[u8]>) {
        let show = |question: Option<&[u8]>| {
            question.map_or("stop".into(), |bytes| {
                String::from_utf8_lossy(&bytes[..bytes.len().min(200)]).escape_debug().to_string()
            })
        };
        let message =
            format!("davit: the recorded run went on to {}; this one, to {}\n", show(recorded), show(asked));
        _ = self.host.write(Stream::Error, message.as_bytes());
        self.reel = Reel::Departed;
    }
}

impl Drop for Deck {
    fn drop(&mut self) {
        if let Reel::Playing(tape) = &mut self.reel
            && let Ok(recorded) = read_piece(tape)
        {
            self.depart(Some(&recorded), None);
        }
    }
}

impl Shared {
    fn exchange(&self, question: impl AsRef<[u8]>, perform: impl FnOnce(&mut dyn Host) -> Answer) -> Answer {
        let (question, deck) = (question.as_ref(), &mut *self.0.borrow_mut());
        match &mut deck.reel {
            Reel::Recording(tape) => {
                let (answer, mut entry) = (perform(&mut *deck.host), Vec::new());
                write_piece(&mut entry, question);
                write_piece(&mut entry, &encode(&answer));
                // Each exchange goes out at once, so that a run that crashes leaves a whole tape.
                return tape.write_all(&entry).and(answer);
            }
            Reel::Playing(tape) => match read_piece(tape).ok() {
                Some(recorded) if recorded == question => return decode(&read_piece(tape)?),
                recorded => deck.depart(recorded.as_deref(), Some(question)),
            },
            Reel::Departed => {}
        }
        Err(io::Error::other("this is not in the recording"))
    }

    fn exchange_number(
        &self,
        question: impl AsRef<[u8]>,
        perform: impl FnOnce(&mut dyn Host) -> io::Result<u64>,
    ) -> io::Result<u64> {
        self.exchange(question, |host| Ok(perform(host)?.to_le_bytes().into())).map(|bytes| number(&bytes))
    }

    fn exchange_read(
        &self,
        source: &str,
        buffer: &mut [u8],
        read: impl FnOnce(&mut dyn Host, &mut [u8]) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let question = format!("read {} bytes of {source}", buffer.len());
        let bytes =
            self.exchange(question, |host| read(host, buffer).map(|count| buffer[..count].to_vec()))?;
        bytes.as_slice().read(buffer)
    }
}

impl TapeHost {
    pub fn recording(tape: &Path, host: Box<dyn Host>) -> io::Result<TapeHost> {
        Ok(TapeHost::new(Reel::Recording(fs::File::create(tape)?), host))
    }

    /// `host` only gets the script's output.
    pub fn playing(tape: &Path, host: Box<dyn Host>) -> io::Result<TapeHost> {
        Ok(TapeHost::new(Reel::Playing(BufReader::new(fs::File::open(tape)?)), host))
    }

    fn new(reel: Reel, host: Box<dyn Host>) -> TapeHost {
        let deck = Shared(Rc::new(RefCell::new(Deck { reel, host })));
        TapeHost { input: BufReader::new(TapeInput(deck.clone())), deck, files_opened: 0 }
    }
}

impl Host for TapeHost {
    fn write(&mut self, stream: Stream, bytes: &[u8]) -> io::Result<()> {
        self.deck.0.borrow_mut().host.write(stream, bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.deck.0.borrow_mut().host.flush()
    }

    fn input(&mut self) -> &mut dyn BufRead {
        &mut self.input
    }

    fn open(&mut self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        self.files_opened += 1;
        let (name, mut real) = (format!("{} (file {})", path.display(), self.files_opened), None);
        self.deck.exchange(format!("open {name} to {mode:?}"), |host| {
            real = Some(host.open(path, mode)?);
            Ok(Vec::new())
        })?;
        Ok(Box::new(TapeFile {
            deck: self.deck.clone(),
            name,
            real: real.unwrap_or_else(|| Box::new(io::empty())),
        }))
    }

    fn file_info(&mut self, path: &Path) -> io::Result<FileInfo> {
        let pack = |info: FileInfo| info.size << 1 | u64::from(info.is_dir);
        let packed = self
            .deck
            .exchange_number(format!("look at {}", path.display()), |host| host.file_info(path).map(pack))?;
        Ok(FileInfo { is_dir: packed & 1 == 1, size: packed >> 1 })
    }

    fn list_dir(&mut self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        let listing = self.deck.exchange(format!("list {}", folder.display()), |host| {
            let mut listing = Vec::new();
            host.list_dir(folder)?
                .iter()
                .for_each(|entry| write_piece(&mut listing, entry.as_os_str().as_encoded_bytes()));
            Ok(listing)
        })?;
        let mut rest = listing.as_slice();
        Ok(std::iter::from_fn(|| read_piece(&mut rest).ok().map(path)).collect())
    }

    fn current_dir(&mut self) -> io::Result<PathBuf> {
        self.deck
            .exchange("ask for the working folder", |host| {
                Ok(host.current_dir()?.into_os_string().into_vec())
            })
            .map(path)
    }

    fn env_var(&mut self, name: &str) -> Option<String> {
        let read = |host: &mut dyn Host| Ok(host.env_var(name).ok_or(io::ErrorKind::NotFound)?.into_bytes());
        String::from_utf8(self.deck.exchange(format!("read the variable {name}"), read).ok()?).ok()
    }

    fn now(&mut self) -> Duration {
        Duration::from_nanos(
            self.deck.exchange_number("read the clock", |host| Ok(host.now().as_nanos() as u64)).unwrap_or(0),
        )
    }

    fn sleep(&mut self, duration: Duration) {
        _ = self.deck.exchange(format!("sleep for {duration:?}"), |host| {
            host.sleep(duration);
            Ok(Vec::new())
        });
    }

    fn random_seed(&mut self) -> u64 {
        self.deck.exchange_number("draw a random seed", |host| Ok(host.random_seed())).unwrap_or(0)
    }
}

struct TapeInput(Shared);

impl Read for TapeInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.exchange_read("standard input", buffer, |host, buffer| host.input().read(buffer))
    }
}

struct TapeFile {
    deck: Shared,
    name: String,
    /// A stand-in, during a replay.
    real: Box<dyn File>,
}

impl Read for TapeFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.deck.exchange_read(&self.name, buffer, |_, buffer| self.real.read(buffer))
    }
}

impl Write for TapeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let question = [format!("write to {}: ", self.name).as_bytes(), bytes].concat();
        self.deck
            .exchange_number(question, |_| Ok(self.real.write(bytes)? as u64))
            .map(|count| count as usize)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.real.flush()
    }
}

impl Seek for TapeFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.deck.exchange_number(format!("seek to {to:?} in {}", self.name), |_| self.real.seek(to))
    }
}
