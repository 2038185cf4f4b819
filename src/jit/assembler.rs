//! Turns Cranelift functions into executable code, and calls into it.

use std::io;
use std::rc::Rc;

use cranelift_codegen::isa::{OwnedTargetIsa, TargetFrontendConfig};
use cranelift_codegen::settings::{self, Configurable};
use davit_runtime::Value;

use super::code_space::{CodeSpace, Extent};
use super::machine_code::MachineCode;
use super::native_frames;
use super::stubs::{CallInfo, Stub};
use crate::vm::{NativeArgs, Vm};

pub struct Assembler {
    pub isa: OwnedTargetIsa,
    pub space: Rc<CodeSpace>,
    /// In the order of [`Stub::ALL`].
    stubs: Vec<Extent>,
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
    let mut isa = cranelift_native::builder()?;
    if cfg!(target_arch = "aarch64") {
        // The collector finds each frame's roots by its return address, and would not recognise a signed one.
        isa.set("sign_return_address", "false").map_err(|error| error.to_string())?;
    }
    isa.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
}

/// The optional features of this processor that code may use.
pub fn processor_features() -> Vec<String> {
    let flags = native_isa().map(|isa| isa.isa_flags()).unwrap_or_default();
    flags.iter().filter(|flag| flag.as_bool() == Some(true)).map(|flag| flag.name.to_owned()).collect()
}

impl Assembler {
    /// `stored` holds the stubs, if they have been compiled before.
    pub fn new(code_limit: Option<usize>, stored: Option<Vec<MachineCode>>) -> Result<Assembler, String> {
        let space =
            CodeSpace::new(code_limit).map_err(|error| format!("cannot reserve memory for code: {error}"))?;
        let mut assembler = Assembler { isa: native_isa()?, space, stubs: Vec::new() };
        for code in stored.map_or_else(|| assembler.compile_stubs(), Ok)? {
            let extent = assembler.install(&code, &[]).map_err(|error| error.to_string())?;
            assembler.stubs.push(extent);
        }
        Ok(assembler)
    }

    pub fn compile_stubs(&self) -> Result<Vec<MachineCode>, String> {
        let compile = |stub: Stub| MachineCode::compile(&*self.isa, stub.define(self.config()), false);
        Stub::ALL.into_iter().map(compile).collect()
    }

    pub fn config(&self) -> TargetFrontendConfig {
        self.isa.frontend_config()
    }

    pub fn address_of(&self, stub: Stub) -> usize {
        self.stubs[stub as usize].range.start
    }

    /// The stubs lie together, below all other code.
    pub fn first_address(&self) -> usize {
        self.address_of(Stub::ALL[0])
    }

    pub fn install(&self, code: &MachineCode, references: &[u64]) -> io::Result<Extent> {
        let mut extent = self.space.allocate(code.len())?;
        extent.write(&code.link(extent.range.start, |stub| self.address_of(stub), references))?;
        Ok(extent)
    }

    /// Calls code that this assembler made.
    #[inline]
    pub fn enter(&self, vm: &mut Vm, address: usize, native_args: &NativeArgs) -> Value {
        type Enter = unsafe extern "C" fn(*mut Vm, usize, Value, CallInfo, u64, u64, u64, u64) -> Value;
        // The words have just been stored one by one, and a load of two at once would have to wait for those stores.
        // SAFETY: each is a reference.
        let [a, b, c, d] = native_args.words.each_ref().map(|word| unsafe { std::ptr::read_volatile(word) });
        let info = CallInfo::new(native_args.count, vm.depth);
        let stub = std::ptr::with_exposed_provenance(self.address_of(Stub::Enter));
        // SAFETY: the stub has this signature, and the code expects just what the machine has laid out.
        unsafe {
            std::mem::transmute::<*const (), Enter>(stub)(vm, address, native_args.closure, info, a, b, c, d)
        }
    }
}
