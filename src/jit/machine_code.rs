//! What Cranelift makes of a function, before it has an address.

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{ExternalName, Function, LibCall, SourceLoc, StackSlot, UserExternalName};
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::{Context, FinalizedMachReloc, FinalizedRelocTarget};

use super::stored::wire::{wire_enum, wire_struct};
use super::stubs::Stub;
use crate::ir::Refusal;
use crate::profile::OriginId;
use crate::vm::StackBounds;

/// What a source location of Cranelift's stands for.
#[derive(Clone, Copy)]
pub enum Label {
    Safepoint(usize),
    Origin(OriginId),
}

impl Label {
    const FIRST_PLACE: u32 = 1 << 31;

    fn of(location: SourceLoc) -> Option<Label> {
        let place =
            location.bits().checked_sub(Label::FIRST_PLACE).map(|number| Label::Origin(OriginId(number / 2)));
        (!location.is_default()).then(|| place.unwrap_or(Label::Safepoint(location.bits() as usize)))
    }
}

impl From<Label> for SourceLoc {
    fn from(label: Label) -> SourceLoc {
        SourceLoc::new(match label {
            Label::Safepoint(number) => number as u32,
            // Cranelift loses a location that is just below the function's first, so places are two apart.
            Label::Origin(place) => Label::FIRST_PLACE + 2 * place.0,
        })
    }
}

/// What a relocated word is to hold.
#[derive(Clone, Copy, Hash)]
pub enum Target {
    /// An address in davit itself, by its distance from [`ANCHOR`], which is the same wherever davit is loaded.
    Own(i32),
    /// One of the references of stored code, by its number.
    Reference(u32),
}

static ANCHOR: u8 = 1;

impl Target {
    pub fn own(address: usize) -> Target {
        let distance = address.wrapping_sub(std::ptr::from_ref(&ANCHOR).addr()) as isize;
        Target::Own(distance.try_into().expect("a program's code and statics span less than 2 GiB"))
    }
}

// Stubs have the namespace 0.
impl From<Target> for UserExternalName {
    fn from(target: Target) -> UserExternalName {
        match target {
            Target::Own(distance) => UserExternalName::new(1, distance as u32),
            Target::Reference(number) => UserExternalName::new(2, number),
        }
    }
}

/// Offsets count from the start of the code.
pub struct MachineCode {
    bytes: Vec<u8>,
    stub_calls: Vec<StubCall>,
    /// Each with the offset of its word.
    relocations: Vec<(usize, Target)>,
    /// The offset to which each call that is a safepoint returns, with its number.
    pub calls: Vec<(usize, usize)>,
    /// Where each labelled stretch of code starts.
    pub labels: Vec<(usize, Label)>,
    /// From the frame pointer to the function's first stack slot.
    pub roots_offset: isize,
    pub listing: Option<String>,
}

/// A call or a jump that waits for its distance to a stub.
struct StubCall {
    offset: usize,
    stub: Stub,
    addend: isize,
}

wire_enum!(Target { Own(distance), Reference(number) });
wire_enum!(Stub { Enter, Full, Rare, Interpret });
wire_struct!(StubCall { offset, stub, addend });
wire_struct!(MachineCode { bytes, stub_calls, relocations, calls, roots_offset; labels, listing });

impl MachineCode {
    pub fn compile(isa: &dyn TargetIsa, function: Function, list: bool) -> Result<MachineCode, String> {
        let mut context = Context::for_function(function);
        context.set_disasm(list);
        MachineCode::compile_in(&mut context, isa)
    }

    /// Compiles the context's function. A context that is used again saves growing its tables anew.
    pub fn compile_in(context: &mut Context, isa: &dyn TargetIsa) -> Result<MachineCode, String> {
        context.compile(isa, &mut ControlPlane::default()).map_err(|error| {
            debug_assert!(false, "{:?}\n{}", error.inner, error.func);
            error.inner.to_string()
        })?;
        let compiled = context.compiled_code().ok_or("Cranelift gave no code")?;
        let (buffer, places) = (&compiled.buffer, compiled.buffer.get_srclocs_sorted());
        let frame = buffer.frame_layout().ok_or("Cranelift gave no frame layout")?;
        if frame.frame_to_fp_offset as usize > StackBounds::LARGEST_FRAME / 2 {
            return Err(Refusal::TooManyLive.to_string());
        }
        let calls = buffer.call_sites().filter_map(|call| {
            let place = places.get(places.partition_point(|place| place.end < call.ret_addr))?;
            let Label::Safepoint(number) = Label::of(place.loc)? else { return None };
            (place.start < call.ret_addr).then_some((call.ret_addr as usize, number))
        });
        let labels = places.iter().filter_map(|place| Some((place.start as usize, Label::of(place.loc)?)));
        let mut code = MachineCode {
            bytes: buffer.data().to_vec(),
            stub_calls: Vec::new(),
            relocations: Vec::new(),
            calls: calls.collect(),
            labels: labels.collect(),
            roots_offset: frame.stackslots[StackSlot::from_u32(0)].offset as isize
                - frame.frame_to_fp_offset as isize,
            listing: compiled.vcode.clone(),
        };
        for relocation in buffer.relocs() {
            code.note_relocation(&context.func, relocation).ok_or("Cranelift gave an unknown relocation")?;
        }
        Ok(code)
    }

    fn note_relocation(&mut self, function: &Function, relocation: &FinalizedMachReloc) -> Option<()> {
        let FinalizedRelocTarget::ExternalName(name) = &relocation.target else { return None };
        let (offset, addend) = (relocation.offset as usize, relocation.addend as isize);
        match (relocation.kind, name) {
            (Reloc::X86CallPCRel4 | Reloc::Arm64Call, &ExternalName::User(name)) => {
                let stub = *Stub::ALL.get(function.params.user_named_funcs()[name].index as usize)?;
                self.stub_calls.push(StubCall { offset, stub, addend });
            }
            (Reloc::Abs8, &ExternalName::LibCall(call)) if addend == 0 => {
                self.relocations.push((offset, Target::own(library_function(call)? as usize)));
            }
            (Reloc::Abs8, &ExternalName::User(name)) if addend == 0 => {
                let UserExternalName { namespace, index } = function.params.user_named_funcs()[name];
                let target =
                    if namespace == 1 { Target::Own(index as i32) } else { Target::Reference(index) };
                self.relocations.push((offset, target));
            }
            _ => return None,
        }
        Some(())
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// The bytes, as they must be to run at `start`.
    pub fn link(&self, start: usize, address_of: impl Fn(Stub) -> usize, references: &[u64]) -> Vec<u8> {
        let mut bytes = self.bytes.clone();
        for &(offset, target) in &self.relocations {
            let word = match target {
                Target::Own(distance) => {
                    std::ptr::from_ref(&ANCHOR).addr().wrapping_add_signed(distance as isize) as u64
                }
                Target::Reference(number) => references[number as usize],
            };
            bytes[offset..offset + 8].copy_from_slice(&word.to_le_bytes());
        }
        for &StubCall { offset, stub, addend } in &self.stub_calls {
            let distance = address_of(stub).wrapping_add_signed(addend).wrapping_sub(start + offset) as u32;
            let field = bytes[offset..].first_chunk_mut().expect("a relocation lies inside its code");
            // AArch64 counts instructions, in the low 26 bits of one. x86-64 has a field of its own for bytes.
            let bits = if cfg!(target_arch = "aarch64") {
                u32::from_le_bytes(*field) | (distance >> 2 & 0x03ff_ffff)
            } else {
                distance
            };
            *field = bits.to_le_bytes();
        }
        bytes
    }
}

/// Cranelift calls these on a processor that is too old to have instructions for them.
fn library_function(call: LibCall) -> Option<*const ()> {
    extern "C" fn floor(float: f64) -> f64 {
        float.floor()
    }
    extern "C" fn ceil(float: f64) -> f64 {
        float.ceil()
    }
    extern "C" fn mul_add(left: f64, right: f64, added: f64) -> f64 {
        left.mul_add(right, added)
    }
    match call {
        LibCall::FloorF64 => Some(floor as *const ()),
        LibCall::CeilF64 => Some(ceil as *const ()),
        LibCall::FmaF64 => Some(mul_add as *const ()),
        _ => None,
    }
}
