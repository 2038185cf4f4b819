//! The module `time`.

use std::cell::Cell;
use std::time::{Duration, SystemTime};

use davit_runtime::{Gc, Plain, Str, Value};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::params::{Function, OrDefault, Rules, mismatch};
use super::{Installer, classes};
use crate::lang::common::builtin::{Rest, params};
use crate::lang::minid::semantics::table::{Key, Table};
use crate::lang::minid::semantics::text::brief;
use crate::lang::minid::semantics::{Semantics, known_name};
use crate::vm::{Result, Vm};

const CULTURE: &str = "en-US";
const KEYS: [&str; 6] = ["year", "month", "day", "hour", "min", "sec"];
const STYLES: [(&str, &str); 10] = [
    ("d", "%-m/%-d/%Y"),
    ("D", "%A, %B %d, %Y"),
    ("t", "%-I:%M %p"),
    ("T", "%-I:%M:%S %p"),
    ("g", "%-m/%-d/%Y %-I:%M %p"),
    ("G", "%-m/%-d/%Y %-I:%M:%S %p"),
    ("M", "%B %d"),
    ("Y", "%B, %Y"),
    ("R", "%a, %d %b %Y %H:%M:%S GMT"),
    ("s", "%Y-%m-%dT%H:%M:%S"),
];

/// The storage of a `time.Timer`.
#[derive(Default, Plain)]
struct Timer {
    started: Cell<Option<Duration>>,
    measured: Cell<Duration>,
}

struct This(Gc<Timer>);

params! {
    This, "a Timer", |vm, value| classes::storage_or_default(vm, "Timer", value).map(This);
}

fn now(vm: &Vm) -> Duration {
    vm.host().now()
}

pub(super) fn install(installer: &Installer) {
    installer.export(&["Timer"]);
    installer.add("microTime()", |vm: &mut Vm| Ok(now(vm).as_micros() as i64));
    installer.add("timestamp()", |vm: &mut Vm| Ok(now(vm).as_secs() as i64));
    installer.add("sleep(seconds)", sleep);
    installer.add("timex(function, arguments)", |vm: &mut Vm, function: Function, Rest(args)| {
        let start = now(vm);
        function.call(vm, &[&[Value::NULL], &args[..]].concat())?;
        Ok(now(vm).saturating_sub(start).as_secs_f64())
    });
    installer.add("dateTime(utc, table)", |vm: &mut Vm, first: Option<Value>, table: Option<Table>| {
        let (is_utc, table) = match first.map(|first| (first, first.as_bool(), Table::of(first))) {
            None => (false, None),
            Some((_, Some(is_utc), _)) => (is_utc, table),
            Some((_, _, Some(table))) => (false, Some(table)),
            Some((given, ..)) => return Err(mismatch(vm, "dateTime", "utc", "a bool", given)),
        };
        to_table(vm, today(vm, "dateTime", is_utc)?, table)
    });
    installer.add("dateString(style, table, culture)", date_string);
    installer.add("culture(name)", |vm: &mut Vm, name| {
        check_culture(vm, "culture", name).map(|()| known_name(vm, CULTURE))
    });
}

pub(super) fn install_private(installer: &Installer) {
    installer.class("Timer", None, &[install_methods]);
}

fn install_methods(installer: &Installer) {
    installer.add("constructor(this)", |_: &mut Vm, _: This| Ok(()));
    installer.add("start(this)", |vm: &mut Vm, This(this)| {
        this.started.set(Some(now(vm)));
        Ok(())
    });
    installer.add("stop(this)", |vm: &mut Vm, This(this)| {
        this.measured.set(this.started.get().map_or(Duration::ZERO, |start| now(vm).saturating_sub(start)));
        Ok(())
    });
    for (signature, unit) in [("seconds(this)", 1e9), ("millisecs(this)", 1e6), ("microsecs(this)", 1e3)] {
        installer
            .add(signature, move |_: &mut Vm, This(this)| Ok(this.measured.get().as_nanos() as f64 / unit));
    }
}

fn sleep(vm: &mut Vm, seconds: f64) -> Result<()> {
    if seconds < 0.0 || seconds.is_nan() {
        return Err(vm.error(format!("sleep: 'seconds' must be zero or more, but is {seconds}")));
    }
    vm.host().sleep(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
    vm.poll()
}

/// What a calendar and a clock show at a moment.
pub fn civil(vm: &Vm, function: &str, moment: SystemTime, is_utc: bool) -> Result<DateTime> {
    let offset = if is_utc { 0 } else { vm.host().utc_offset(moment) };
    let shown =
        Offset::from_seconds(offset).and_then(|offset| Ok(offset.to_datetime(Timestamp::try_from(moment)?)));
    shown.map_err(|error| vm.error(format!("{function}: {error}")))
}

fn today(vm: &Vm, function: &str, is_utc: bool) -> Result<DateTime> {
    let moment = SystemTime::UNIX_EPOCH.checked_add(now(vm));
    civil(
        vm,
        function,
        moment.ok_or_else(|| vm.error(format!("{function}: the clock is out of range")))?,
        is_utc,
    )
}

pub fn to_table(vm: &Vm, date: DateTime, table: Option<Table>) -> Result<Table> {
    let table = table.unwrap_or_else(|| Semantics::of(vm).new_table(vm));
    let rest = [date.month(), date.day(), date.hour(), date.minute(), date.second()].map(i32::from);
    for (key, number) in KEYS.into_iter().zip([date.year().into()].into_iter().chain(rest)) {
        table.put(vm, known_name(vm, key).into(), Value::from(number), Key::Named)?;
    }
    Ok(table)
}

fn from_table(vm: &Vm, table: Table) -> Result<DateTime> {
    let numbers = KEYS.map(|key| table.get(&vm.heap, known_name(vm, key).into()).as_int());
    let (year, month, day, [hour, minute, second]) = match numbers {
        [Some(year), Some(month), Some(day), Some(hour), Some(minute), Some(second)] => {
            (year, month, day, [hour, minute, second])
        }
        [Some(year), Some(month), Some(day), ..] => (year, month, day, [0; 3]),
        _ => return Err(vm.error("dateString: expected ints under 'year', 'month' and 'day' in 'table'")),
    };
    let date = || {
        let [month, day, hour, minute, second] =
            [month, day, hour, minute, second].map(|number| i8::try_from(number).ok());
        DateTime::new(
            i16::try_from(year).ok().filter(|&year| year > 0)?,
            month?,
            day?,
            hour?,
            minute?,
            second?,
            0,
        )
        .ok()
    };
    date().ok_or_else(|| {
        vm.error(format!("dateString: {year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02} is not a real date and time"))
    })
}

fn check_culture(vm: &Vm, function: &str, name: Option<Str>) -> Result<()> {
    match name.filter(|name| &**name != CULTURE) {
        Some(name) => Err(
            vm.error(format!("{function}: the only culture is {CULTURE:?}, not {}", brief(vm, name.into())))
        ),
        None => Ok(()),
    }
}

fn date_string(
    vm: &mut Vm,
    style: Option<Str>,
    table: OrDefault<Table>,
    culture: Option<Str>,
) -> Result<String> {
    let style = style.unwrap_or_else(|| known_name(vm, "G"));
    let (_, layout) = STYLES.iter().find(|(name, _)| *name == &*style).ok_or_else(|| {
        let (known, given) = (STYLES.map(|(name, _)| name).join(" "), brief(vm, style.into()));
        vm.error(format!("dateString: expected one of {known} for 'style', but was given {given}"))
    })?;
    check_culture(vm, "dateString", culture)?;
    let date =
        table.0.map_or_else(|| today(vm, "dateString", &*style == "R"), |table| from_table(vm, table))?;
    Ok(date.strftime(layout).to_string())
}
