//! The time limits that the tests themselves run under.

use std::process::Command;
use std::time::Duration;

use crate::common::{self, time_limit};

const SHORT: Duration = Duration::from_millis(100);

#[test]
#[should_panic = "did not finish in time"]
fn a_command_that_hangs_fails_its_test() {
    time_limit::start_within(SHORT, common::command().args(["-e", "while(true) {}"])).finish();
}

/// It runs itself again, as the test that hangs.
#[test]
fn an_engine_that_hangs_fails_its_test() {
    const NAME: &str = "of_tests::an_engine_that_hangs_fails_its_test";
    if std::env::var_os("DAVIT_HANG").is_some() {
        let mut engine = common::builder("minid").build().unwrap();
        time_limit::limit_thread_to(SHORT);
        return engine.eval("while(true) {}").unwrap();
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    let output = common::output(command.args(["--exact", NAME]).env("DAVIT_HANG", "1"));
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && errors.contains("did not finish in time"), "{errors}");
}
