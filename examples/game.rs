//! A game loop that is scripted in MiniD.
//!
//!     cargo run --example game
//!
//! Ships and vectors are Rust types. The script steers the ships on each frame, through a callback. It also plans a
//! route, which takes longer than a frame, so that call runs for a slice of each frame until it is done.

use std::cell::RefCell;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use davit::{Arithmetic, Context, Engine, Error, Handle, Methods, Module, UserData};

const SCRIPT: &str = r#"
import world

global harbour = Vec2(0, 0)
world.spawn("Tern", Vec2(3, 4))
world.spawn("Auk", Vec2(-8, 6))

function update(seconds) {
    world.each(function(ship) {
        local course = harbour - ship.position
        local step = math.min(ship.speed * seconds, course.length())
        if(step > 0) ship.position = ship.position + course * (step / course.length())
    })
}

// The mooring with the deepest water, by a search that is far too thorough.
function planRoute(moorings) {
    local best, deepest = 0, -1
    for(mooring: 0 .. moorings) {
        local depth = (mooring * 7919) % 1000003
        if(depth > deepest) { best = mooring; deepest = depth }
    }
    return best % 10, deepest
}
"#;

const FRAME: f64 = 1.0 / 60.0;
const PLANNING_PER_FRAME: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq)]
struct Vec2(f64, f64);

impl UserData for Vec2 {
    const NAME: &'static str = "Vec2";

    fn add_methods(methods: &mut Methods<Vec2>) {
        methods.constructor(Vec2);
        methods.field("x", |v| v.0);
        methods.field("y", |v| v.1);
        methods.add("length", |v: &Vec2| v.0.hypot(v.1));
        methods.operator(Arithmetic::Add, |a: &Vec2, b: &Vec2| Vec2(a.0 + b.0, a.1 + b.1));
        methods.operator(Arithmetic::Subtract, |a: &Vec2, b: &Vec2| Vec2(a.0 - b.0, a.1 - b.1));
        methods.operator(Arithmetic::Multiply, |v: &Vec2, by: f64| Vec2(v.0 * by, v.1 * by));
        methods.equality(|a, b| a == b);
        methods.text(|v| format!("({:.1}, {:.1})", v.0, v.1));
    }
}

struct Ship {
    name: String,
    position: Vec2,
    speed: f64,
}

impl UserData for Ship {
    const NAME: &'static str = "Ship";

    fn add_methods(methods: &mut Methods<Ship>) {
        methods.field("name", |ship| ship.name.clone());
        methods.field_mut("speed", |ship| ship.speed, |ship, speed| ship.speed = speed);
        let set_position = |ship: &mut Ship, to: Rc<RefCell<Vec2>>| ship.position = *to.borrow();
        methods.field_mut("position", |ship| ship.position, set_position);
    }
}

/// Rust and the script share each ship.
type Fleet = Rc<RefCell<Vec<Rc<RefCell<Ship>>>>>;

fn world(fleet: &Fleet) -> Module {
    let (growing, visited) = (fleet.clone(), fleet.clone());
    let spawn = move |name: String, at: Rc<RefCell<Vec2>>| {
        let ship = Rc::new(RefCell::new(Ship { name, position: *at.borrow(), speed: 4.0 }));
        growing.borrow_mut().push(ship.clone());
        ship
    };
    let each = move |context: &mut Context, visit: Handle| {
        // The callback may spawn a ship, so the fleet must not be borrowed while it runs.
        let ships = visited.borrow().clone();
        ships.into_iter().try_for_each(|ship| visit.call::<()>(context, (ship,)))
    };
    Module::new("world").function("spawn", spawn).function("each", each)
}

pub fn run() -> Result<Vec<String>, Error> {
    let (fleet, mut log) = (Fleet::default(), Vec::new());
    let mut engine = Engine::builder("minid").interruptible().build()?;
    engine.register_type::<Vec2>()?;
    engine.register_module(&world(&fleet))?;
    engine.eval::<()>(SCRIPT)?;

    let update: Handle = engine.get("update")?;
    let (mut planning, mut route) = (engine.start::<(i64, i64)>("planRoute", (3_000_000,))?, None);
    let is_moored =
        |ship: &Rc<RefCell<Ship>>| ship.borrow().position.0.hypot(ship.borrow().position.1) < 1e-9;
    while route.is_none() || !fleet.borrow().iter().all(is_moored) {
        // The engine takes other calls while the planner is paused.
        update.call::<()>(&mut engine, (FRAME,))?;
        if route.is_none()
            && let Poll::Ready(found) = planning.resume(&mut engine, PLANNING_PER_FRAME)?
        {
            route = Some(found);
        }
        // A real game would draw here, and wait for the next frame.
    }
    log.extend(fleet.borrow().iter().map(|ship| format!("{} is in harbour", ship.borrow().name)));
    log.extend(route.map(|(pier, depth)| format!("pier {pier} has {depth} mm of water")));
    Ok(log)
}

fn main() -> Result<(), Error> {
    run().map(|lines| println!("{}", lines.join("\n")))
}
