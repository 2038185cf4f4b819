//! The `cmdplot` module, and its tables. Graphs are in `plot`.

use davit_runtime::Value;

use super::{Arguments, Library, Rules, plot};
use crate::lang::common::builtin::{Arity, builtin, params};
use crate::lang::menter::semantics::object::{Container, index};
use crate::lang::menter::semantics::text;
use crate::limits;
use crate::vm::{Result, Vm};

pub static LIBRARY: Library = Library {
    name: "cmdplot",
    members: &[builtin!("plot", plot::plot).taking(2, Arity::ANY), builtin!("table", table).taking(1, 2)],
};

/// Rows of cells, of which the first is the header. They all have the same length.
type Rows = Vec<Vec<String>>;

/// About what a row of two short cells takes.
const ROW_SIZE: usize = 256;

struct Boolean(bool);

params! {
    Boolean, "a boolean", |_, value| value.as_bool().map(Boolean);
}

fn table(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let last = args.values.len() - 1;
    let is_numbered = last > 0 && args.get::<Boolean>(vm, 0)?.0;
    let data: Container = args.get(vm, last)?;
    limits::admit_work(data.len(vm) * ROW_SIZE)?;
    let records: Option<Vec<_>> = data.values(vm).into_iter().map(Container::of).collect();
    let records = records.filter(|_| data.is_array(vm));
    let mut rows =
        records.as_ref().map_or_else(|| rows_of_entries(vm, data), |all| rows_of_records(vm, all))?;
    if is_numbered {
        for (at, row) in rows.iter_mut().enumerate() {
            row.insert(0, if at > 0 && records.is_some() { (at - 1).to_string() } else { String::new() });
        }
    }
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    for (at, row) in rows.iter().enumerate() {
        let pad = |(cell, width): (&String, &usize)| cell.clone() + &" ".repeat(width - cell.chars().count());
        vm.print(row.iter().zip(&widths).map(pad).collect::<Vec<_>>().join(" | ") + "\n")?;
        if at == 0 {
            vm.print(widths.iter().map(|&width| "-".repeat(width)).collect::<Vec<_>>().join("-+-") + "\n")?;
        }
    }
    vm.print("\n").map(|()| Value::NULL)
}

fn cells(vm: &Vm, values: impl IntoIterator<Item = Option<Value>>) -> Result<Vec<String>> {
    values.into_iter().map(|value| value.map_or(Ok(String::new()), |value| text::of(vm, value))).collect()
}

fn rows_of_records(vm: &Vm, records: &[Container]) -> Result<Rows> {
    let columns = Container::new(vm);
    records.iter().try_for_each(|&record| columns.merge(vm, record))?;
    let keys = columns.keys(vm);
    limits::admit_work(records.len() * keys.len().div_ceil(2) * ROW_SIZE)?;
    let body = records.iter().map(|record| cells(vm, keys.iter().map(|&key| record.get(vm, key))));
    std::iter::once(cells(vm, keys.iter().copied().map(Some))).chain(body).collect()
}

fn rows_of_entries(vm: &Vm, data: Container) -> Result<Rows> {
    let array = |value| Container::of(value).filter(|object| object.is_array(vm));
    let count = data.values(vm).into_iter().filter_map(array).map(|array| array.len(vm)).max().unwrap_or(1);
    let header = std::iter::once(text::string(vm, "Key")?).chain((0..count).map(index));
    let mut rows = vec![cells(vm, header.map(Some))?];
    for (key, value) in data.iter(vm) {
        let values = array(value).map_or_else(|| vec![value], |array| array.values(vm));
        let padded = (0..count).map(|at| values.get(at).copied().filter(|value| !value.is_null()));
        rows.push(cells(vm, std::iter::once(Some(key)).chain(padded))?);
    }
    Ok(rows)
}
