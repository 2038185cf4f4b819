//! The tree as text, for `davit dump`.

use std::fmt;

use super::{Expr, Function, Items, Node, Surplus, Unit, Var};

/// Indentation stops here, so that the text of a deep tree stays linear in size.
const DEEPEST_INDENT: usize = 60;

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_function(f, &self.main, 0)?;
        writeln!(f)
    }
}

impl Unit {
    fn name(&self, var: Var) -> String {
        format!("{}.{}", self.names.vars[var.index()], var.0)
    }

    fn write_function(&self, f: &mut fmt::Formatter<'_>, function: &Function, depth: usize) -> fmt::Result {
        let mut params: Vec<_> = function.params.iter().map(|&param| self.name(param)).collect();
        if let Surplus::Collected(rest) = function.surplus {
            params.push(format!("...{}", self.name(rest)));
        }
        write!(f, "function {}({})", function.name, params.join(", "))?;
        new_line(f, depth + 1)?;
        self.write_expr(f, &function.body, depth + 1)
    }

    fn write_expr(&self, f: &mut fmt::Formatter<'_>, expr: &Expr, depth: usize) -> fmt::Result {
        match &expr.node {
            Node::Const(value) => return write!(f, "{value:?}"),
            Node::Get(var) => return f.write_str(&self.name(*var)),
            _ => write!(f, "({}", self.head(&expr.node))?,
        }
        let flat = is_flat(expr, 3);
        for operand in expr.operands() {
            if flat { f.write_str(" ") } else { new_line(f, depth + 1) }?;
            self.write_expr(f, operand, depth + 1)?;
        }
        if let Node::Closure(function, _) = &expr.node {
            f.write_str(" ")?;
            self.write_function(f, function, depth)?;
        }
        f.write_str(")")
    }

    fn head(&self, node: &Node) -> String {
        let open = |items: &Items| if items.open { " open" } else { "" };
        match node {
            Node::Const(_) | Node::Get(_) => String::new(),
            Node::Let(var, _) => format!("let {}", self.name(*var)),
            Node::Set(var, _) => format!("set {}", self.name(*var)),
            Node::Init(var, _) => format!("init {}", self.name(*var)),
            Node::Count(var, _) => format!("count {}", self.name(*var)),
            Node::Try(var, _) => format!("try {}", self.name(*var)),
            Node::Labelled(label, _) => format!("labelled L{}", label.0),
            Node::Break(label, _) => format!("break L{}", label.0),
            Node::Goto(label) => format!("goto L{}", label.0),
            Node::Ladder(steps) => {
                steps.iter().fold("ladder".into(), |head, step| head + &format!(" L{}", step.0.0))
            }
            Node::Switch(_, cases) => cases
                .iter()
                .fold("switch".into(), |head, (value, label)| head + &format!(" {value:?}:L{}", label.0)),
            Node::Finally(when, _) => format!("finally {when:?}"),
            Node::Arith(operator, _) => operator.name().into(),
            Node::Compare(comparison, _) => comparison.name().into(),
            Node::Apply(operation, _) => operation.name().into(),
            Node::Call(call) => {
                format!(
                    "{} {:?}{}",
                    call.dispatch.map_or("call", |how| how.name()),
                    call.results,
                    open(&call.args)
                )
            }
            Node::Array(items) => format!("array{}", open(items)),
            Node::Pack(items) => format!("pack{}", open(items)),
            Node::Nth(_, index) => format!("nth {index}"),
            Node::Object(shape) => format!("object {shape:?}"),
            Node::Global(_) => "global".into(),
            Node::SetGlobal(..) => "set-global".into(),
            Node::Env => "env".into(),
            Node::Block(_) => "block".into(),
            Node::If(_) => "if".into(),
            Node::And(_) => "and".into(),
            Node::Or(_) => "or".into(),
            Node::Not(_) => "not".into(),
            Node::Loop(_) => "loop".into(),
            Node::Return(_) => "return".into(),
            Node::Throw(_) => "throw".into(),
            Node::Yield(_) => "yield".into(),
            Node::Same(_) => "same".into(),
            Node::Closure(..) => "closure".into(),
            Node::Spread(_) => "spread".into(),
        }
    }
}

/// Whether an expression is small enough for one line.
fn is_flat(expr: &Expr, levels: usize) -> bool {
    !matches!(expr.node, Node::Block(_) | Node::Ladder(_) | Node::Closure(..))
        && expr.operands().all(|operand| levels > 0 && is_flat(operand, levels - 1))
}

fn new_line(f: &mut fmt::Formatter<'_>, depth: usize) -> fmt::Result {
    write!(f, "\n{:1$}", "", 2 * depth.min(DEEPEST_INDENT))
}
