//! Each example gives the answers that can be worked out on paper.

use crate::shell::Shell;

fn rows(example: &str, goal: &str) -> String {
    Shell::new().rows(&format!("tabulog run examples/{example} --query \"{goal}\""))
}

#[test]
fn routes() {
    let fares = "ams,195 ath,205 lis,140 lyr,300 mad,90 osl,95 rom,135 tos,180";
    assert_eq!(rows("routes", "cheapest(ams, To, Fare)"), fares);
    assert_eq!(rows("routes", "one_way(osl, To)"), "lyr tos");
}

#[test]
fn permissions() {
    assert_eq!(rows("permissions", "can_read(User, 'roadmap.md')"), "dev1 dev2");
    assert_eq!(rows("permissions", "can_read(temp1, Item)"), "handbook holidays.md main.rs product source");
    assert_eq!(rows("permissions", "readers(Item, 1)"), "accounts payroll.csv");
}

#[test]
fn points_to() {
    assert_eq!(rows("points-to", "points_to(V, H)"), "p,a p,b q,b r,a r,b s,p t,a t,b u,c");
    assert_eq!(rows("points-to", "may_alias(X, Y)"), "p,q p,r p,t q,r q,t r,t");
}

#[test]
fn crates() {
    assert_eq!(rows("crates", "steps('http-body', Crate, N)"), "bytes,1 http,1 itoa,2");
}

#[test]
fn none_has_a_warning() {
    for example in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap() {
        let folder = example.unwrap().path();
        if folder.join("rules.pl").exists() {
            Shell::new().fails(&format!("tabulog check '{}'", folder.display()), 0, "0 errors, 0 warnings");
        }
    }
}
