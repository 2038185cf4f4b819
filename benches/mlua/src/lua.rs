//! The work as a user of mlua would write it for speed.

use mlua::{Function, Lua, UserData, UserDataMethods};

use crate::{Counter, Order, Outcome, Work};

impl UserData for Counter {
    fn add_methods<M: UserDataMethods<Counter>>(methods: &mut M) {
        methods.add_method_mut("bump", |_, counter, step: i64| {
            counter.0 += step;
            Ok(counter.0)
        });
    }
}

fn function(code: &str) -> Outcome<(Lua, Function)> {
    let lua = Lua::new();
    let function = lua.load(code).eval()?;
    Ok((lua, function))
}

pub fn call() -> Outcome<Work> {
    let (lua, add) = function("return function(a, b) return a + b end")?;
    Ok(Box::new(move |times| {
        let _alive = &lua;
        Ok((0..times).try_fold(0, |sum: i64, n| add.call((sum, n)))?)
    }))
}

/// The table is made by hand, which is quicker than through serde.
pub fn rule() -> Outcome<Work> {
    let (lua, rule) = function(
        "return function(o)
            if o.express and o.country == 'SE' then return o.price * o.count + o.years else return o.price end
        end",
    )?;
    Ok(Box::new(move |times| {
        (0..times).map(Order::number).try_fold(0, |sum, order| {
            let table = lua.create_table_with_capacity(0, 5)?;
            table.raw_set("price", order.price)?;
            table.raw_set("count", order.count)?;
            table.raw_set("years", order.years)?;
            table.raw_set("express", order.express)?;
            table.raw_set("country", order.country)?;
            Ok(sum + rule.call::<i64>(table)?)
        })
    }))
}

pub fn method() -> Outcome<Work> {
    let (lua, count) = function(
        "return function(c, n) local last = 0 for i = 1, n do last = c:bump(2) end return last end",
    )?;
    Ok(Box::new(move |times| Ok(count.call((lua.create_userdata(Counter(0))?, times))?)))
}

pub fn engine() -> Outcome<Work> {
    Ok(Box::new(|times| (0..times).map(|_| Ok(Lua::new().load("return 6 * 7").eval::<i64>()?)).sum()))
}
