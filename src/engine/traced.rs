//! What the collector, and a cast, take on trust from the public API.
//!
//! The embedding program never holds a handle, only roots in the bridge. So its closures and data have none to trace.

use davit_runtime::{Storable, Trace, Tracer, unsafe_plain};

use super::Error;
use super::bridge::Bridge;
use super::error::Cause;
use super::native::{Lent, Registered};
use super::subject::Subject;

// SAFETY: see above. The bridge passes its anchor through the barrier with each value that it is given.
crate::vm::unsafe_traced!(Bridge, Subject: owned_bytes);

// SAFETY: see above. The bridge is a root.
unsafe impl<F: 'static, P: 'static> Trace for Registered<F, P> {
    fn trace(&self, _: &mut Tracer) {}
}

// SAFETY: see above.
unsafe impl<F: 'static, P: 'static> Storable for Registered<F, P> {}

// SAFETY: see above.
unsafe_plain!(Lent<Cause>);

// SAFETY: the type has no lifetime parameter.
unsafe impl castaway::LifetimeFree for Error {}
