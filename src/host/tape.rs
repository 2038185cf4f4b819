//! A host that records all that a script learns from outside, or plays that back to another run.
//!
//! A tape is a list of exchanges: what the script asked, and the answer. What it writes to a file is part
//! of the question, so a replay checks writes without repeating them. The script's own output is not on it.

use std::cell::RefCell;
use std::ffi::OsString;
use std::fs;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use super::{Child, File, FileChange, FileInfo, Host, Launch, OpenMode, Stream};
use crate::limits;

type Reply = io::Result<Vec<u8>>;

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
    children_started: usize,
}

fn write_piece(tape: &mut Vec<u8>, piece: &[u8]) {
    tape.extend((piece.len() as u64).to_le_bytes());
    tape.extend(piece);
}

fn read_piece(tape: &mut impl Read) -> Reply {
    let (mut len, mut piece) = ([0; 8], Vec::new());
    tape.read_exact(&mut len)?;
    tape.take(u64::from_le_bytes(len)).read_to_end(&mut piece)?;
    Ok(piece)
}

fn encode(answer: &Reply) -> Vec<u8> {
    match answer.as_ref().map_err(|error| (error.raw_os_error(), error)) {
        Ok(bytes) => [b"=", &bytes[..]].concat(),
        Err((Some(code), _)) => [b"#", &i64::from(code).to_le_bytes()[..]].concat(),
        Err((None, error)) => format!("!{error}").into_bytes(),
    }
}

fn decode(encoded: &[u8]) -> Reply {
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

fn parts<const N: usize>(pieces: Vec<Vec<u8>>) -> io::Result<[Vec<u8>; N]> {
    pieces.try_into().map_err(|_| io::Error::other("the recording is damaged"))
}

fn status(raw: u64) -> ExitStatus {
    ExitStatus::from_raw(raw as i32)
}

/// Nanoseconds since 1970, or no bytes for no time.
fn encode_time(time: Option<SystemTime>) -> Vec<u8> {
    let nanoseconds = |time: SystemTime| match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    time.map_or(Vec::new(), |time| nanoseconds(time).to_le_bytes().into())
}

fn decode_time(bytes: &[u8]) -> Option<SystemTime> {
    let nanoseconds = i128::from_le_bytes(*bytes.first_chunk()?);
    let (epoch, distance) = (SystemTime::UNIX_EPOCH, Duration::from_nanos_u128(nanoseconds.unsigned_abs()));
    if nanoseconds < 0 { epoch.checked_sub(distance) } else { epoch.checked_add(distance) }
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
    fn exchange(&self, question: impl AsRef<[u8]>, perform: impl FnOnce(&mut dyn Host) -> Reply) -> Reply {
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

    fn exchange_deed(
        &self,
        question: impl AsRef<[u8]>,
        perform: impl FnOnce(&mut dyn Host) -> io::Result<()>,
    ) -> io::Result<()> {
        self.exchange(question, |host| perform(host).map(|()| Vec::new())).map(drop)
    }

    fn exchange_list(
        &self,
        question: impl AsRef<[u8]>,
        perform: impl FnOnce(&mut dyn Host) -> io::Result<Vec<Vec<u8>>>,
    ) -> io::Result<Vec<Vec<u8>>> {
        let list = self.exchange(question, |host| {
            let mut list = Vec::new();
            perform(host)?.iter().for_each(|piece| write_piece(&mut list, piece));
            Ok(list)
        })?;
        let mut rest = list.as_slice();
        Ok(std::iter::from_fn(|| read_piece(&mut rest).ok()).collect())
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
        TapeHost {
            input: BufReader::new(TapeInput(deck.clone())),
            deck,
            files_opened: 0,
            children_started: 0,
        }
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
        self.deck.exchange_deed(format!("open {name} to {mode:?}"), |host| {
            host.open(path, mode).map(|file| real = Some(file))
        })?;
        Ok(Box::new(TapeFile {
            deck: self.deck.clone(),
            name,
            real: real.unwrap_or_else(|| Box::new(io::empty())),
        }))
    }

    fn file_info(&mut self, path: &Path) -> io::Result<FileInfo> {
        let pieces = self.deck.exchange_list(format!("look at {}", path.display()), |host| {
            let info = host.file_info(path)?;
            let numbers = [info.is_dir.into(), info.is_read_only.into(), info.size];
            let times = [info.modified, info.accessed, info.created].map(encode_time);
            Ok([numbers.map(|number| number.to_le_bytes().to_vec()), times].concat())
        })?;
        let [is_dir, is_read_only, size, modified, accessed, created] = parts(pieces)?;
        Ok(FileInfo {
            is_dir: number(&is_dir) == 1,
            is_read_only: number(&is_read_only) == 1,
            size: number(&size),
            modified: decode_time(&modified),
            accessed: decode_time(&accessed),
            created: decode_time(&created),
        })
    }

    fn list_dir(&mut self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        let entries = self.deck.exchange_list(format!("list {}", folder.display()), |host| {
            Ok(host.list_dir(folder)?.into_iter().map(|entry| entry.into_os_string().into_vec()).collect())
        })?;
        Ok(entries.into_iter().map(path).collect())
    }

    fn change_files(&mut self, change: FileChange<'_>) -> io::Result<()> {
        self.deck.exchange_deed(format!("{change:?}"), |host| host.change_files(change))
    }

    fn set_current_dir(&mut self, path: &Path) -> io::Result<()> {
        self.deck.exchange_deed(format!("work in {}", path.display()), |host| host.set_current_dir(path))
    }

    fn env_vars(&mut self) -> io::Result<Vec<(String, String)>> {
        let pieces = self.deck.exchange_list("read the environment", |host| {
            Ok(host.env_vars()?.into_iter().flat_map(|(name, value)| [name.into(), value.into()]).collect())
        })?;
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Ok(pieces.chunks_exact(2).map(|pair| (text(&pair[0]), text(&pair[1]))).collect())
    }

    fn spawn(&mut self, launch: &Launch) -> io::Result<Box<dyn Child>> {
        self.children_started += 1;
        let (name, mut real) = (format!("{} (child {})", launch.program, self.children_started), None);
        self.deck.exchange_deed(format!("start {launch:?}"), |host| {
            host.spawn(launch).map(|child| real = Some(child))
        })?;
        Ok(Box::new(TapeChild { deck: self.deck.clone(), name, real }))
    }

    /// The command gets no input, and its output goes by way of the tape, so that a replay prints it too.
    fn run_shell(&mut self, command: &str) -> io::Result<ExitStatus> {
        let [raw, output, error] = parts(self.deck.exchange_list(format!("run {command}"), |host| {
            let arguments = vec!["-c".into(), command.into()];
            let mut shell =
                host.spawn(&Launch { program: "/bin/sh".into(), arguments, ..Launch::default() })?;
            let raw = i64::from(shell.wait()?.into_raw()).to_le_bytes().into();
            Ok(vec![raw, read_all(&mut *shell, Stream::Output)?, read_all(&mut *shell, Stream::Error)?])
        })?)?;
        self.write(Stream::Output, &output)?;
        self.write(Stream::Error, &error)?;
        Ok(status(number(&raw)))
    }

    fn utc_offset(&mut self, moment: SystemTime) -> i32 {
        let question = format!("ask for the time zone at {moment:?}");
        self.deck.exchange_number(question, |host| Ok(host.utc_offset(moment) as u64)).unwrap_or(0) as i32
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

    fn steady_time(&mut self) -> Duration {
        let time = self
            .deck
            .exchange_number("read the steady clock", |host| Ok(host.steady_time().as_nanos() as u64));
        Duration::from_nanos(time.unwrap_or(0))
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

struct TapeChild {
    deck: Shared,
    name: String,
    /// There is none during a replay.
    real: Option<Box<dyn Child>>,
}

fn started(child: &mut Option<Box<dyn Child>>) -> io::Result<&mut Box<dyn Child>> {
    Ok(child.as_mut().ok_or(io::ErrorKind::NotFound)?)
}

fn read_all(child: &mut dyn Child, stream: Stream) -> Reply {
    let (mut bytes, mut buffer) = (Vec::new(), [0; 4096]);
    while let count @ 1.. = child.read(stream, &mut buffer)? {
        // Putting an answer on the tape takes three copies more.
        limits::admit_work(4 * (bytes.len() + count)).map_err(|_| io::ErrorKind::OutOfMemory)?;
        bytes.extend(&buffer[..count]);
    }
    Ok(bytes)
}

impl Child for TapeChild {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let question = [format!("write to {}: ", self.name).as_bytes(), bytes].concat();
        let write = |_: &mut dyn Host| Ok(started(&mut self.real)?.write(bytes)? as u64);
        self.deck.exchange_number(question, write).map(|count| count as usize)
    }

    fn read(&mut self, stream: Stream, buffer: &mut [u8]) -> io::Result<usize> {
        let source = format!("{stream:?} of {}", self.name);
        self.deck.exchange_read(&source, buffer, |_, buffer| started(&mut self.real)?.read(stream, buffer))
    }

    fn wait(&mut self) -> io::Result<ExitStatus> {
        let wait = |_: &mut dyn Host| Ok(started(&mut self.real)?.wait()?.into_raw() as u64);
        self.deck.exchange_number(format!("wait for {}", self.name), wait).map(status)
    }

    fn kill(&mut self) -> io::Result<()> {
        self.deck.exchange_deed(format!("kill {}", self.name), |_| started(&mut self.real)?.kill())
    }
}
