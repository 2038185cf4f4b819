//! Feedback as text, for `davit dump`.

use std::fmt;

use davit_runtime::Types;

use crate::vm::{Callees, Proto, Site};

/// Shows what the interpreter has recorded in a function, under the numbers of its instructions.
pub struct FeedbackText<'a>(pub &'a Proto);

impl fmt::Display for FeedbackText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let proto = self.0;
        let parameters: Vec<_> = proto.param_types.iter().map(|types| types.get()).collect();
        writeln!(f, "function {}: {} calls, parameters {parameters:?}", proto.name(), proto.calls.get())?;
        for (instr, runs) in proto.code.iter().zip(proto.runs(proto.whole())) {
            write!(f, "{:6}  runs {runs}", instr.pc.index())?;
            let operands: Vec<_> =
                instr.seen.get().into_iter().filter(|&types| types != Types::NONE).collect();
            if !operands.is_empty() {
                write!(f, ", has seen {operands:?}")?;
            }
            match proto.site_at(instr.pc) {
                Some(site) => write_site(f, site)?,
                None => writeln!(f)?,
            }
        }
        Ok(())
    }
}

fn write_site(f: &mut fmt::Formatter<'_>, site: &Site) -> fmt::Result {
    if site.results.get() != Types::NONE {
        write!(f, ", has given {:?}", site.results.get())?;
    }
    match site.callees.get() {
        Callees::None => {}
        Callees::One(_) => write!(f, ", one callee")?,
        Callees::OneProto(proto) => write!(f, ", closures of {}", proto.name())?,
        Callees::Many => write!(f, ", many callees")?,
    }
    writeln!(f, "{}", if site.is_unpredictable() { ", unpredictable" } else { "" })?;
    for cached in site.plans().iter() {
        writeln!(f, "        if {:?}", cached.plan.guards)?;
        writeln!(f, "        then {:?}", cached.plan.action)?;
    }
    Ok(())
}
