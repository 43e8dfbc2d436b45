//! Tasks and timers, on the one thread that there is.
//!
//! Tasks run only inside [`run`], never inside a call by the front.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use super::{clock, imports};
use crate::model::Millis;

type Id = u64;

thread_local! {
    static LAST_ID: Cell<Id> = const { Cell::new(0) };
    /// `None` while it is being polled.
    static TASKS: RefCell<BTreeMap<Id, Option<Work>>> = const { RefCell::new(BTreeMap::new()) };
    static READY: RefCell<VecDeque<Id>> = const { RefCell::new(VecDeque::new()) };
    static TIMERS: RefCell<BTreeMap<(Millis, Id), Waker>> = const { RefCell::new(BTreeMap::new()) };
    /// JavaScript is going to call [`run`] at once, or is doing so.
    static IS_DUE: Cell<bool> = const { Cell::new(false) };
}

type Work = Pin<Box<dyn Future<Output = ()>>>;

fn next_id() -> Id {
    LAST_ID.set(LAST_ID.get() + 1);
    LAST_ID.get()
}

/// A task that ends when this is dropped.
pub struct Task(Id);

impl Drop for Task {
    fn drop(&mut self) {
        // Outside the borrow, since the work may own tasks.
        let work = TASKS.with_borrow_mut(|tasks| tasks.remove(&self.0));
        drop(work);
    }
}

struct TaskWaker(Id);

impl Wake for TaskWaker {
    fn wake(self: Arc<Self>) {
        READY.with_borrow_mut(|ready| ready.push_back(self.0));
        run_soon();
    }
}

pub fn spawn(work: impl Future<Output = ()> + 'static) -> Task {
    let id = next_id();
    TASKS.with_borrow_mut(|tasks| tasks.insert(id, Some(Box::pin(work))));
    Arc::new(TaskWaker(id)).wake();
    Task(id)
}

/// Has [`run`] called once this turn of the event loop has ended.
pub fn run_soon() {
    if !IS_DUE.replace(true) {
        imports::run_at(0.0);
    }
}

/// Does `first`, and then all that tasks can do now.
pub fn run(first: impl FnOnce()) {
    IS_DUE.set(true);
    first();
    while let Some(id) = READY.with_borrow_mut(VecDeque::pop_front) {
        poll(id);
    }
    IS_DUE.set(false);
    let next = TIMERS.with_borrow(|timers| timers.keys().next().map(|(at, _)| *at as f64));
    imports::run_at(next.unwrap_or(f64::INFINITY));
}

pub fn fire_timers() {
    let later = (clock::refresh().mono + 1, 0);
    let due = TIMERS.with_borrow_mut(|timers| {
        let rest = timers.split_off(&later);
        std::mem::replace(timers, rest)
    });
    due.into_values().for_each(Waker::wake);
}

fn poll(id: Id) {
    let Some(mut work) = TASKS.with_borrow_mut(|tasks| tasks.get_mut(&id)?.take()) else { return };
    let waker = Arc::new(TaskWaker(id)).into();
    if work.as_mut().poll(&mut Context::from_waker(&waker)).is_ready() {
        drop(Task(id));
    } else if TASKS.with_borrow(|tasks| tasks.contains_key(&id)) {
        TASKS.with_borrow_mut(|tasks| tasks.insert(id, Some(work)));
    }
}

pub struct Sleep((Millis, Id));

pub fn sleep(duration: Millis) -> Sleep {
    Sleep((clock::now().mono.saturating_add(duration), next_id()))
}

impl Future for Sleep {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<()> {
        if clock::now().mono >= self.0.0 {
            return Poll::Ready(());
        }
        TIMERS.with_borrow_mut(|timers| timers.insert(self.0, context.waker().clone()));
        Poll::Pending
    }
}

impl Drop for Sleep {
    fn drop(&mut self) {
        // JavaScript's timer may be for this one, and would keep a test's realm until it fires.
        if TIMERS.with_borrow_mut(|timers| timers.remove(&self.0).is_some() && timers.is_empty()) {
            run_soon();
        }
    }
}
