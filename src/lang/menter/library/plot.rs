//! `cmdplot.plot`: graphs drawn with characters.

use std::collections::BTreeMap;

use davit_runtime::Value;

use super::{Arguments, Callback, Rules, Whole};
use crate::lang::common::builtin::params;
use crate::lang::menter::semantics::number::Number;
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::operators::{divide, from_double};
use crate::limits;
use crate::vm::{Result, Vm};

const COLOURS: [u8; 7] = [36, 32, 33, 31, 35, 34, 37];
const SIZES: std::ops::RangeInclusive<i64> = 3..=10_000;

/// The y of each x, with `None` for a gap.
type Series = Vec<Option<Number>>;

#[derive(Clone, Copy)]
struct Mark {
    symbol: char,
    colour: Option<u8>,
}

/// Rows count from the bottom.
struct Grid(Vec<Vec<Mark>>);

impl Grid {
    fn put(&mut self, column: i64, row: i64, symbol: char, colour: Option<u8>) {
        if let Some(cell) = self.0.get_mut(row as usize).and_then(|cells| cells.get_mut(column as usize)) {
            *cell = Mark { symbol, colour };
        }
    }

    fn write(&mut self, column: i64, row: i64, text: &str) {
        (column..).zip(text.chars()).for_each(|(column, symbol)| self.put(column, row, symbol, None));
    }

    fn print(&self, vm: &Vm) -> Result<()> {
        let shown = |&Mark { symbol, colour }: &Mark| {
            colour.map_or_else(|| symbol.to_string(), |colour| format!("\x1b[{colour}m{symbol}\x1b[0m"))
        };
        self.0.iter().rev().try_for_each(|row| vm.print(row.iter().map(shown).collect::<String>() + "\n"))
    }
}

struct Axis {
    least: Number,
    /// How much one cell stands for.
    scale: f64,
    cells: i64,
}

impl Axis {
    fn over<'a>(values: impl Iterator<Item = &'a Number> + Clone, cells: i64) -> Result<Option<Axis>> {
        let Some((least, greatest)) = values.clone().min().zip(values.max()) else { return Ok(None) };
        Ok(Some(Axis {
            least: least.clone(),
            scale: greatest.minus(least)?.to_double() / (cells - 2) as f64,
            cells,
        }))
    }

    fn cell(&self, vm: &Vm, value: &Number) -> Result<i64> {
        if *value == self.least {
            return Ok(1);
        }
        Ok(divide(vm, &value.minus(&self.least)?, &from_double(vm, self.scale)?)?.truncated())
    }

    /// Where the other axis crosses this one.
    fn origin(&self) -> i64 {
        ((-self.least.to_double() / self.scale) as i64).clamp(0, self.cells - 3)
    }

    fn label(&self, vm: &Vm, cell: i64) -> Result<Option<String>> {
        let offset = from_double(vm, cell as f64 * self.scale)?;
        let places = offset.scale().max(self.least.scale()).clamp(1, 2) as usize;
        let sum = self.least.plus(&offset)?.to_string();
        let (whole, fraction) = sum.split_once('.').unwrap_or((&sum, ""));
        let label = format!("{whole}.{fraction:0<places$.places$}");
        Ok(Some(label.strip_suffix(".0").unwrap_or(&label).to_owned()).filter(|label| label != "0"))
    }
}

struct Numbers(Vec<Number>);

params! {
    Numbers, "an array of numbers", |vm, value| {
        Container::of(value)?.values(vm).into_iter().map(Number::of).collect::<Option<_>>().map(Numbers)
    };
}

fn series(vm: &mut Vm, args: &Arguments, at: usize, xs: &[Number]) -> Result<Series> {
    if Container::of(args.value(at)).is_some() {
        return Ok(args.get::<Numbers>(vm, at)?.0.into_iter().map(Some).collect());
    }
    let Callback(function) = args.get(vm, at)?;
    let sample = |x: &Number| match vm.call(function, &[x.clone().into_value(vm)]) {
        Ok(y) => Ok(Number::of(y)),
        Err(signal) => vm.catch(signal).map(|_| None),
    };
    xs.iter().map(sample).collect()
}

pub fn plot(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let line = args.value(0).as_bool();
    let mut at = usize::from(line.is_some());
    let (mut width, mut height) = (120, 30);
    if Number::of(args.value(at)).is_some() {
        (width, height, at) = (args.get::<Whole>(vm, at)?.0, args.get::<Whole>(vm, at + 1)?.0, at + 2);
    }
    if !SIZES.contains(&width) || !SIZES.contains(&height) {
        return Err(
            args.error(vm, format!("the width and height must be from {} to {}", SIZES.start(), SIZES.end()))
        );
    }
    // Each point is kept as a number and as a cell, and a function has as many as there are `xs`.
    let longest = args.values.iter().filter_map(|&arg| Some(Container::of(arg)?.len(vm))).max().unwrap_or(0);
    limits::admit_work(longest * args.values.len() * 2 * size_of::<Option<Number>>())?;
    let Numbers(xs) = args.get(vm, at)?;
    let all = (at + 1..args.values.len()).map(|at| series(vm, args, at, &xs)).collect::<Result<Vec<_>>>()?;
    let axes = Axis::over(xs.iter(), width)?.zip(Axis::over(all.iter().flatten().flatten(), height)?);
    let (across, up) = axes.ok_or_else(|| args.error(vm, "there are no points to draw"))?;

    limits::admit((width * height) as usize * size_of::<Mark>())?;
    let blank_row = |_| vm.poll().map(|()| vec![Mark { symbol: ' ', colour: None }; width as usize]);
    let mut grid = Grid((0..height).map(blank_row).collect::<Result<_>>()?);
    let (axis_column, axis_row) = (across.origin(), up.origin());
    grid.write(0, axis_row, &("-".repeat(width as usize - 1) + ">"));
    (0..height).for_each(|row| grid.put(axis_column, row, if row + 1 == height { '^' } else { '|' }, None));

    let columns = xs.iter().map(|x| across.cell(vm, x)).collect::<Result<Vec<_>>>()?;
    let rows_of = |ys: &Series| ys.iter().map(|y| y.as_ref().map(|y| up.cell(vm, y)).transpose()).collect();
    let rows = all.iter().map(rows_of).collect::<Result<Vec<Vec<_>>>>()?;
    let (has_line, coloured) = (line.unwrap_or(true), rows.iter().zip(COLOURS.into_iter().cycle()));
    coloured.clone().for_each(|(rows, colour)| draw_points(&mut grid, &columns, rows, colour, has_line));
    if has_line {
        coloured.for_each(|(rows, colour)| draw_line(&mut grid, &columns, rows, colour, width));
    }

    for column in (0..width).step_by(15) {
        if let Some(label) = across.label(vm, column)? {
            grid.put(column, axis_row, '|', None);
            grid.write(column, axis_row + 1, &label);
        }
    }
    for row in (0..height).step_by(5) {
        up.label(vm, row)?
            .into_iter()
            .for_each(|label| grid.write(axis_column + 1, row, &format!(" {label}")));
    }
    grid.print(vm).map(|()| Value::NULL)
}

fn draw_points(grid: &mut Grid, columns: &[i64], rows: &[Option<i64>], colour: u8, has_line: bool) {
    let mut previous = None;
    for (&column, &row) in columns.iter().zip(rows) {
        let symbol = match previous.zip(row).filter(|_| has_line) {
            Some((before, now)) if now > before => '/',
            Some((before, now)) if now < before => '\\',
            _ => 'x',
        };
        if let Some(row) = row {
            grid.put(column, row, symbol, Some(colour));
        }
        previous = row;
    }
}

fn draw_line(grid: &mut Grid, columns: &[i64], rows: &[Option<i64>], colour: u8, width: i64) {
    let mut firsts = BTreeMap::new();
    for (at, &column) in columns.iter().enumerate() {
        firsts.entry(column).or_insert(rows.get(at).copied().flatten());
    }
    for column in (1..=width - 4).filter(|column| !firsts.contains_key(column)) {
        let row = match (firsts.range(..column).next_back(), firsts.range(column..).next()) {
            (Some((left, &Some(p))), Some((right, &Some(q)))) => {
                Some(p + (q - p) * (column - left) / (right - left))
            }
            (left, right) => left.and_then(|(_, row)| *row).or(right.and_then(|(_, row)| *row)),
        };
        if let Some(row) = row {
            grid.put(column, row, '-', Some(colour));
        }
    }
}
