//! All the stored code of an executable, as one run of bytes: an index, and then the images.

use std::rc::Rc;

use davit_runtime::Gc;
use foldhash::HashMap;

use super::image::Circumstances;
use super::names::fingerprint;
use super::shelf::{Bytes, Choice, Shelf};
use super::wire::{Reader, Wire, Writer, wire_struct};
use crate::jit::assembler::processor_features;
use crate::jit::machine_code::MachineCode;
use crate::vm::{Coroutine, EntryPoint, Proto, Vm};

/// Further copies of a unit share its code, and are kept alive for that, until there are this many functions.
const MOST_FUNCTIONS: usize = 20_000;

pub struct Index {
    /// Those that the code may use.
    pub features: Vec<String>,
    pub circumstances: Circumstances,
    pub has_coroutines: bool,
    pub stubs: Vec<MachineCode>,
    pub units: Vec<Unit>,
}

pub struct Unit {
    fingerprint: u64,
    entries: Vec<Entry>,
}

struct Entry {
    function: usize,
    point: EntryPoint,
    /// Where each image starts and ends.
    trained: Option<(usize, usize)>,
    general: Option<(usize, usize)>,
}

wire_struct!(Index { features, circumstances, has_coroutines, stubs, units });
wire_struct!(Unit { fingerprint, entries });
wire_struct!(Entry { function, point, trained, general });

pub struct Archive {
    bytes: Rc<Vec<u8>>,
    /// Where the images start.
    base: usize,
    pub index: Index,
    /// How many units with each fingerprint have been loaded.
    loaded: HashMap<u64, usize>,
}

impl Archive {
    /// `index` has all but the units.
    pub fn write(vm: &Vm, shelf: &Shelf, mut index: Index) -> Vec<u8> {
        let mut images = Vec::new();
        let mut add = |image: Bytes| {
            images.extend_from_slice(image.get());
            (images.len() - image.get().len(), images.len())
        };
        for functions in &shelf.units().all {
            let mut entries = Vec::new();
            for (function, &proto) in functions.iter().enumerate() {
                for (point, Choice { trained, general, .. }) in shelf.choices(proto) {
                    entries.push(Entry {
                        function,
                        point,
                        trained: trained.map(&mut add),
                        general: general.map(&mut add),
                    });
                }
            }
            index.units.push(Unit { fingerprint: fingerprint(vm, functions), entries });
        }
        let mut out = Writer::default();
        index.put(&mut out).expect("an index has no handles");
        [out.bytes, images].concat()
    }

    /// The archive that starts at `start`, unless this processor cannot run its code.
    pub fn open(bytes: Rc<Vec<u8>>, start: usize) -> Option<Archive> {
        let mut from = Reader { bytes: bytes.get(start..)?, ..Reader::default() };
        let (index, present) = (Index::take(&mut from)?, processor_features());
        let base = bytes.len() - from.bytes.len();
        let can_run = index.features.iter().all(|feature| present.contains(feature));
        can_run.then(|| Archive { bytes, base, index, loaded: HashMap::default() })
    }

    /// Puts the code for a unit that has just been loaded on the shelf. Says whether there is any.
    pub fn supply(&mut self, vm: &Vm, shelf: &Shelf, functions: &[Gc<Proto>]) -> bool {
        if shelf.units().all.is_empty() {
            self.index.circumstances.bring_about(vm);
            shelf.units_mut().all.resize_with(self.index.units.len(), Vec::new);
            if self.index.has_coroutines {
                let closure =
                    Proto::instantiate(&vm.heap, functions[0], Default::default(), 0, |_| Default::default());
                Coroutine::new(vm, closure);
            }
        }
        let wanted = fingerprint(vm, functions);
        let alike = || self.index.units.iter().enumerate().filter(|(_, unit)| unit.fingerprint == wanted);
        let Some((_, first)) = alike().next() else { return false };
        let earlier = self.loaded.entry(wanted).or_default();
        let own = alike().nth(*earlier);
        *earlier += 1;
        if own.is_none() && shelf.units().function_count() > MOST_FUNCTIONS {
            return false;
        }
        shelf.units_mut().add(own.map(|(number, _)| number), functions.to_vec());
        let image =
            |(start, end): (usize, usize)| Bytes(self.bytes.clone(), self.base + start..self.base + end);
        for entry in &own.map_or(first, |(_, unit)| unit).entries {
            // What one copy was trained on says little about another.
            let (trained, general) =
                (entry.trained.filter(|_| own.is_some()).map(image), entry.general.map(image));
            if trained.is_some() || general.is_some() {
                shelf.edit(functions[entry.function], entry.point, |choice| {
                    *choice = Choice { trained, general, links: 0 }
                });
            }
        }
        true
    }
}
