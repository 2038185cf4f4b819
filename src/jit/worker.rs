//! The thread that runs Cranelift while scripts go on.
//!
//! A process has at most one, whatever the number of its engines. It is started by the first job, and ends when it has
//! been idle for a while. A job holds nothing of the heap: only Cranelift's function goes there, and bytes come back.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, LazyLock, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use cranelift_codegen::Context;
use cranelift_codegen::ir::Function;
use cranelift_codegen::isa::OwnedTargetIsa;

use super::machine_code::MachineCode;

const IDLE_LIFE: Duration = Duration::from_millis(200);
const STACK_BYTES: usize = 8 << 20;

pub struct Output {
    pub code: Result<MachineCode, String>,
    pub time: Duration,
}

/// Where a job's output will be. Dropping it cancels a job that has not begun.
#[derive(Default)]
pub struct Ticket(Arc<OnceLock<Output>>);

struct Job {
    isa: OwnedTargetIsa,
    function: Function,
    output: Weak<OnceLock<Output>>,
}

struct Queue {
    jobs: VecDeque<Job>,
    has_thread: bool,
}

static QUEUE: Mutex<Queue> = Mutex::new(Queue { jobs: VecDeque::new(), has_thread: false });
static HAS_JOB: Condvar = Condvar::new();

/// With one core, a second thread would only take turns with the first.
pub fn has_spare_core() -> bool {
    static HAS: LazyLock<bool> =
        LazyLock::new(|| thread::available_parallelism().is_ok_and(|cores| cores.get() > 1));
    *HAS
}

fn queue() -> MutexGuard<'static, Queue> {
    QUEUE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Ticket {
    /// Queues a job, or does it at once if the system will not give a thread.
    pub fn submit(isa: &OwnedTargetIsa, function: Function) -> Ticket {
        let (ticket, mut queue) = (Ticket::default(), queue());
        let job = Job { isa: isa.clone(), function, output: Arc::downgrade(&ticket.0) };
        let builder = thread::Builder::new().name("davit compiler".into()).stack_size(STACK_BYTES);
        queue.has_thread = queue.has_thread || builder.spawn(work).is_ok();
        if queue.has_thread {
            queue.jobs.push_back(job);
            drop(queue);
            HAS_JOB.notify_one();
        } else {
            drop(queue);
            job.run(&mut Context::new());
        }
        ticket
    }

    /// For code that the script's own thread has made.
    pub fn ready(code: MachineCode) -> Ticket {
        Ticket(Arc::new(Output { code: Ok(code), time: Duration::ZERO }.into()))
    }

    pub fn is_ready(&self) -> bool {
        self.0.get().is_some()
    }

    /// A job that has not begun is done here, rather than behind one that may be far larger.
    pub fn wait(&self) -> &Output {
        let mut queue = queue();
        let place = queue.jobs.iter().position(|job| job.output.as_ptr() == Arc::as_ptr(&self.0));
        let job = place.and_then(|place| queue.jobs.remove(place));
        drop(queue);
        if let Some(job) = job {
            job.run(&mut Context::new());
        }
        self.0.wait()
    }
}

impl Job {
    fn run(self, context: &mut Context) {
        let Some(output) = self.output.upgrade() else { return };
        let start = Instant::now();
        context.clear();
        context.func = self.function;
        let code = catch_unwind(AssertUnwindSafe(|| MachineCode::compile_in(context, &*self.isa)));
        let code = code.unwrap_or_else(|_| {
            *context = Context::new();
            Err("the compiler failed".into())
        });
        output.get_or_init(|| Output { code, time: start.elapsed() });
    }
}

fn work() {
    let mut context = Context::new();
    loop {
        let waited = HAS_JOB.wait_timeout_while(queue(), IDLE_LIFE, |queue| queue.jobs.is_empty());
        let mut queue = waited.unwrap_or_else(PoisonError::into_inner).0;
        let Some(job) = queue.jobs.pop_front() else {
            queue.has_thread = false;
            return;
        };
        drop(queue);
        job.run(&mut context);
    }
}
