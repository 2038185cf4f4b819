//! Gives several scripts the same standard input, without reading much more of it than they ask for.

use std::io::{self, IsTerminal, Read, Write};
use std::process::Stdio;
use std::sync::{Arc, Mutex, RwLock};

#[derive(Default)]
pub struct SharedInput {
    /// What has been read so far. An empty piece marks the end.
    pieces: RwLock<Vec<Vec<u8>>>,
    /// Held while waiting for more, which must not hold up a script that is still at the earlier pieces.
    reading: Mutex<()>,
}

impl SharedInput {
    /// The input from its start. At a terminal, each script asks for itself.
    pub fn open(self: &Arc<Self>) -> io::Result<Stdio> {
        if io::stdin().is_terminal() {
            return Ok(Stdio::inherit());
        }
        let ((reader, mut writer), input) = (io::pipe()?, self.clone());
        std::thread::Builder::new().spawn(move || {
            (0..)
                .map_while(|index| input.piece(index).filter(|piece| !piece.is_empty()))
                .try_for_each(|piece| writer.write_all(&piece))
        })?;
        Ok(reader.into())
    }

    fn piece(&self, index: usize) -> Option<Vec<u8>> {
        let known = || self.pieces.read().ok()?.get(index).cloned();
        known().or_else(|| {
            let _reading = self.reading.lock().ok()?;
            known().or_else(|| {
                let mut piece = vec![0; 1 << 16];
                let length = io::stdin().read(&mut piece).unwrap_or(0);
                self.pieces.write().ok()?.push(piece[..length].to_vec());
                known()
            })
        })
    }
}
