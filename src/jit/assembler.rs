//! Turns Cranelift functions into executable memory, and calls into it.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::ops::Range;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{FuncRef, Function, SourceLoc, StackSlot};
use cranelift_codegen::isa::{OwnedTargetIsa, TargetFrontendConfig};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CompiledCode, Context};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleReloc};
use davit_runtime::Value;

use super::native_frames;
use super::stubs::{self, CallInfo, Stubs};
use crate::vm::profile::Place;
use crate::vm::{Entrance, Vm};

/// All of one engine's code must fit in this.
const CODE_BYTES: usize = 256 << 20;
const ALIGNMENT: u64 = 32;

pub struct Assembler {
    isa: OwnedTargetIsa,
    module: RefCell<ManuallyDrop<JITModule>>,
    pub stubs: Stubs,
    enter: usize,
}

/// What a source location of Cranelift's stands for.
#[derive(Clone, Copy)]
pub enum Label {
    Safepoint(usize),
    Place(Place),
}

impl Label {
    const FIRST_PLACE: u32 = 1 << 31;

    fn of(location: SourceLoc) -> Option<Label> {
        let place =
            location.bits().checked_sub(Label::FIRST_PLACE).map(|number| Label::Place(Place(number / 2)));
        (!location.is_default()).then(|| place.unwrap_or(Label::Safepoint(location.bits() as usize)))
    }
}

impl From<Label> for SourceLoc {
    fn from(label: Label) -> SourceLoc {
        SourceLoc::new(match label {
            Label::Safepoint(number) => number as u32,
            // Cranelift loses a location that is just below the function's first, so places are two apart.
            Label::Place(place) => Label::FIRST_PLACE + 2 * place.0,
        })
    }
}

pub struct MachineCode {
    pub range: Range<usize>,
    /// The return address of each call that is a safepoint, with its number.
    pub calls: Vec<(usize, usize)>,
    /// Where each labelled stretch of code starts.
    pub labels: Vec<(usize, Label)>,
    /// From the frame pointer to the function's first stack slot.
    pub roots_offset: isize,
    pub listing: Option<String>,
}

fn native_isa() -> Result<OwnedTargetIsa, String> {
    if !native_frames::IS_SUPPORTED {
        return Err("the JIT does not support this processor".into());
    }
    let mut flags = settings::builder();
    let verify = if cfg!(debug_assertions) { "true" } else { "false" };
    // Our own IR does the optimising; Cranelift's would add compile time and little else.
    let choices = [
        ("opt_level", "none"),
        ("preserve_frame_pointers", "true"),
        ("enable_pinned_reg", "true"),
        ("unwind_info", "false"),
        ("enable_verifier", verify),
    ];
    choices
        .into_iter()
        .try_for_each(|(name, value)| flags.set(name, value))
        .map_err(|error| error.to_string())?;
    cranelift_native::builder()?.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
}

impl Assembler {
    pub fn new(code_limit: Option<usize>) -> Result<Assembler, String> {
        let isa = native_isa()?;
        let mut builder = JITBuilder::with_isa(isa.clone(), cranelift_module::default_libcall_names());
        builder.memory_provider(Box::new(
            ArenaMemoryProvider::new_with_size(code_limit.unwrap_or(CODE_BYTES).clamp(1, 4 * CODE_BYTES))
                .map_err(|error| error.to_string())?,
        ));
        let mut module = JITModule::new(builder);
        let stubs = stubs::define(&mut module).map_err(|error| error.to_string())?;
        let enter = module.get_finalized_function(stubs.enter).expose_provenance();
        Ok(Assembler { isa, module: RefCell::new(ManuallyDrop::new(module)), stubs, enter })
    }

    pub fn config(&self) -> TargetFrontendConfig {
        self.isa.frontend_config()
    }

    /// Memory is handed out upwards, and the stubs come first.
    pub fn first_address(&self) -> usize {
        self.enter
    }

    pub fn import(&self, stub: FuncId, function: &mut Function) -> FuncRef {
        self.module.borrow_mut().declare_func_in_func(stub, function)
    }

    pub fn assemble(&self, function: Function, list: bool) -> Result<MachineCode, String> {
        let mut context = Context::for_function(function);
        context.set_disasm(list);
        context.compile(&*self.isa, &mut ControlPlane::default()).map_err(|error| {
            debug_assert!(false, "{:?}\n{}", error.inner, error.func);
            error.inner.to_string()
        })?;
        let compiled = context.compiled_code().ok_or("Cranelift gave no code")?;
        let start = self.install(&context.func, compiled).map_err(|_| "there is no memory left for code")?;

        let buffer = &compiled.buffer;
        let places = buffer.get_srclocs_sorted();
        let numbered = buffer.call_sites().filter_map(|call| {
            let place = places.get(places.partition_point(|place| place.end < call.ret_addr))?;
            let Label::Safepoint(number) = Label::of(place.loc)? else { return None };
            (place.start < call.ret_addr).then(|| (start + call.ret_addr as usize, number))
        });
        let labels =
            places.iter().filter_map(|place| Some((start + place.start as usize, Label::of(place.loc)?)));
        let frame = buffer.frame_layout().ok_or("Cranelift gave no frame layout")?;
        Ok(MachineCode {
            range: start..start + buffer.data().len(),
            calls: numbered.collect(),
            labels: labels.collect(),
            roots_offset: frame.stackslots[StackSlot::from_u32(0)].offset as isize
                - frame.frame_to_fp_offset as isize,
            listing: compiled.vcode.clone(),
        })
    }

    fn install(
        &self,
        function: &Function,
        compiled: &CompiledCode,
    ) -> Result<usize, Box<dyn std::error::Error>> {
        let mut module = self.module.borrow_mut();
        let id = module.declare_anonymous_function(&function.signature)?;
        let relocations: Vec<_> = compiled
            .buffer
            .relocs()
            .iter()
            .map(|reloc| ModuleReloc::from_mach_reloc(reloc, function, id))
            .collect();
        module.define_function_bytes(id, ALIGNMENT, compiled.buffer.data(), &relocations)?;
        module.finalize_definitions()?;
        Ok(module.get_finalized_function(id).expose_provenance())
    }

    /// Calls code that this assembler made.
    #[inline]
    pub fn enter(&self, vm: &mut Vm, address: usize, entrance: Entrance) -> Value {
        type Enter = unsafe extern "C" fn(*mut Vm, usize, Value, CallInfo, u64, u64, u64, u64) -> Value;
        let ([a, b, c, d], info) = (entrance.words, CallInfo::new(entrance.count, vm.depth));
        // SAFETY: the stub has this signature, and the code expects just what the machine has laid out.
        unsafe {
            let enter =
                std::mem::transmute::<*const (), Enter>(std::ptr::with_exposed_provenance(self.enter));
            enter(vm, address, entrance.closure, info, a, b, c, d)
        }
    }
}

impl Drop for Assembler {
    fn drop(&mut self) {
        // SAFETY: the module is not used again, and code only runs while its machine holds the assembler.
        unsafe { ManuallyDrop::take(self.module.get_mut()).free_memory() }
    }
}
