//! Looking after an engine's memory, and changing its limits.

use std::time::Duration;

use davit_runtime::Collection;

use super::{Engine, Error, homebound};
use crate::limits::Interruption;

impl Engine {
    /// Frees all that nothing can reach any more, and drops the Rust values among it.
    ///
    /// ```
    /// let mut engine = davit::Engine::builder("minid").build()?;
    /// engine.eval::<()>("global cargo = array.new(1000000, 0)")?;
    /// let laden = engine.memory_in_use();
    /// engine.eval::<()>("cargo = null")?;
    /// engine.collect()?;
    /// assert!(engine.memory_in_use() < laden / 2);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn collect(&mut self) -> Result<(), Error> {
        homebound::sweep();
        self.enter(|vm, _| {
            vm.collect(Collection::Thorough);
            // What is still too much is for the next script to hear of.
            vm.alarm.dismiss(Interruption::Memory);
            Ok(())
        })
    }

    /// The bytes of the heap, of machine code, and of what Rust values [say that they own](crate::Methods::owned_bytes).
    /// Garbage counts until it is collected. [`Engine::collect`] has an example.
    pub fn memory_in_use(&self) -> usize {
        self.vm.memory_in_use()
    }

    /// Changes or removes the time limit, for the runs and tasks that start from now on. It fails unless the engine is
    /// [interruptible](crate::Builder::interruptible) or was built with a limit.
    ///
    /// ```
    /// let mut engine = davit::Engine::builder("minid").interruptible().build()?;
    /// engine.set_timeout(Some(std::time::Duration::from_millis(20)))?;
    /// assert_eq!(engine.eval::<()>("while(true) {}").unwrap_err().kind(), davit::ErrorKind::Timeout);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn set_timeout(&mut self, limit: Option<Duration>) -> Result<(), Error> {
        self.start_watchdog()?;
        self.timeout = limit;
        Ok(())
    }

    /// Changes or removes the memory limit. It fails as [`Engine::set_timeout`] does.
    ///
    /// ```
    /// let mut engine = davit::Engine::builder("minid").interruptible().build()?;
    /// engine.set_max_memory(Some(4 << 20))?;
    /// let stop = engine.eval::<()>("array.new(10000000, 0)").unwrap_err();
    /// assert_eq!(stop.kind(), davit::ErrorKind::Memory);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn set_max_memory(&mut self, bytes: Option<usize>) -> Result<(), Error> {
        self.expect_interruptible()?;
        self.vm.restrict(bytes, true);
        Ok(())
    }
}
