//! What an executable holds after its copy of davit: sections of bytes, each after its length.
//!
//! The copy of davit is the only reader, so the format needs no version.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;

use davit::ahead::{Module, Package};
use serde::{Deserialize, Serialize};

use crate::cli::input::Settings;

/// What was fixed on the command line of `davit build`.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub language: String,
    pub settings: Settings,
    pub stats: bool,
}

pub struct Payload {
    pub manifest: Manifest,
    pub package: Package,
}

impl Payload {
    /// The code comes first and its length last, so that the largest part need not be copied when it is read.
    pub fn into_bytes(self) -> Vec<u8> {
        let Package { name, modules, profile, code: mut bytes } = self.package;
        let code_length = bytes.len() as u64;
        let manifest = serde_json::to_vec(&self.manifest).expect("a manifest has only plain data");
        let modules = modules.into_iter().flat_map(|module| {
            // No path has a zero in it.
            let paths =
                module.paths.into_iter().map(|path| [path.into_os_string().into_vec(), vec![0]].concat());
            [paths.flatten().collect(), module.bytes]
        });
        for section in [manifest, name.into_bytes(), profile].into_iter().chain(modules) {
            bytes.extend((section.len() as u64).to_le_bytes());
            bytes.extend(section);
        }
        bytes.extend(code_length.to_le_bytes());
        bytes
    }

    pub fn from_bytes(mut code: Vec<u8>) -> Option<Payload> {
        let (all, code_length) = code.split_last_chunk()?;
        let code_length = u64::from_le_bytes(*code_length) as usize;
        let mut rest = all.get(code_length..)?;
        let mut section = || {
            let length = u64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?);
            rest.split_off(..length as usize)
        };
        let manifest = serde_json::from_slice(section()?).ok()?;
        let (name, profile) = (String::from_utf8(section()?.to_vec()).ok()?, section()?.to_vec());
        let mut modules = Vec::new();
        while let Some((paths, bytes)) = section().zip(section()) {
            let paths = paths.split(|&byte| byte == 0).filter(|path| !path.is_empty());
            let paths = paths.map(|path| OsString::from_vec(path.to_vec()).into()).collect();
            modules.push(Module { paths, bytes: bytes.to_vec() });
        }
        code.truncate(code_length);
        Some(Payload { manifest, package: Package { name, modules, profile, code } })
    }
}
