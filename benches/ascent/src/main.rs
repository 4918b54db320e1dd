//! The benchmark programs compiled ahead of time with Ascent: a Datalog that compiles to Rust.
//! Usage: `ascent-peer PROGRAM DATA_DIR`; prints the number of answers.
//! A goal's constants are written into the rules, as a practised user would write them.

mod facts;

use ascent::{ascent_run, Dual};
use facts::Facts;

fn count_answers(program: &str, facts: &mut Facts) -> Option<usize> {
    Some(match program {
        "closure_left" => ascent_run! {
            relation edge(u32, u32) = facts.pairs("edge");
            relation path(u32, u32);
            path(x, y) <-- edge(x, y);
            path(x, y) <-- path(x, z), edge(z, y);
        }.path.len(),
        "closure_right" => ascent_run! {
            relation edge(u32, u32) = facts.pairs("edge");
            relation path(u32, u32);
            path(x, y) <-- edge(x, y);
            path(x, y) <-- edge(x, z), path(z, y);
        }.path.len(),
        "closure_double" => ascent_run! {
            relation edge(u32, u32) = facts.pairs("edge");
            relation path(u32, u32);
            path(x, y) <-- edge(x, y);
            path(x, y) <-- path(x, z), path(z, y);
        }.path.len(),
        "same_generation" => ascent_run! {
            relation edge(u32, u32) = facts.pairs("edge");
            relation peer(u32, u32);
            peer(x, y) <-- edge(p, x), edge(p, y), if x != y;
            peer(x, y) <-- peer(a, b), edge(a, x), edge(b, y);
        }.peer.len(),
        "shortest_path" => ascent_run! {
            relation road(u32, u32, u32) = facts.rows::<3, _>("road");
            lattice distance(u32, Dual<u32>);
            distance(to, Dual(*d)) <-- road(0, to, d);
            distance(to, Dual(d0.0 + d1)) <-- distance(via, d0), road(via, to, d1);
        }.distance.len(),
        "points_to" => ascent_run! {
            relation address(u32, u32) = facts.pairs("address");
            relation assign(u32, u32) = facts.pairs("assign");
            relation load(u32, u32) = facts.pairs("load");
            relation store(u32, u32) = facts.pairs("store");
            relation points_to(u32, u32);
            relation loaded(u32, u32);
            relation written(u32, u32);
            points_to(v, h) <-- address(v, h);
            points_to(v, h) <-- assign(v, w), points_to(w, h);
            loaded(v, cell) <-- load(v, w), points_to(w, cell);
            written(cell, w) <-- store(v, w), points_to(v, cell);
            relation stored(u32, u32);
            stored(cell, h) <-- written(cell, w), points_to(w, h);
            points_to(v, h) <-- loaded(v, cell), stored(cell, h);
        }.points_to.len(),
        "triangles" => ascent_run! {
            relation edge(u32, u32) = facts.pairs("edge");
            relation triangle(u32, u32, u32);
            triangle(a, b, c) <-- edge(a, b), edge(b, c), if a < b && b < c, edge(a, c);
        }.triangle.len(),
        "access" => {
            let user = facts.value("user7");
            ascent_run! {
                relation member_of(u32, u32) = facts.pairs("member_of");
                relation subgroup(u32, u32) = facts.pairs("subgroup");
                relation grant(u32, u32) = facts.pairs("grant");
                relation contains(u32, u32) = facts.pairs("contains");
                relation in_group(u32);
                relation can_read(u32);
                in_group(g) <-- member_of(who, g), if *who == user;
                in_group(g) <-- in_group(inner), subgroup(inner, g);
                can_read(item) <-- in_group(g), grant(g, item);
                can_read(item) <-- can_read(folder), contains(folder, item);
            }.can_read.len()
        }
        "brackets" => ascent_run! {
            relation plain(u32, u32) = facts.pairs("plain");
            relation opens(u32, u32, u32) = facts.rows::<3, _>("opens");
            relation closes(u32, u32, u32) = facts.rows::<3, _>("closes");
            relation matched(u32, u32);
            matched(x, y) <-- plain(x, y);
            matched(x, y) <-- matched(a, b), opens(x, a, kind), closes(b, y, kind);
            matched(x, y) <-- matched(x, z), matched(z, y);
        }.matched.len(),
        "liveness" => ascent_run! {
            relation used(u32, u32) = facts.pairs("used");
            relation defined(u32, u32) = facts.pairs("defined");
            relation next(u32, u32) = facts.pairs("next");
            relation live(u32, u32);
            live(v, point) <-- used(v, point);
            live(v, point) <-- live(v, after), next(point, after), !defined(v, point);
        }.live.len(),
        "reaching" => ascent_run! {
            relation defined(u32, u32) = facts.pairs("defined");
            relation next(u32, u32) = facts.pairs("next");
            relation reaches(u32, u32, u32);
            reaches(v, at, point) <-- defined(v, at), next(at, point);
            reaches(v, at, point) <-- reaches(v, at, before), !defined(v, before), next(before, point);
        }.reaches.len(),
        "components" => ascent_run! {
            relation edge(u32, u32) = facts.pairs("edge");
            relation link(u32, u32);
            lattice component(u32, Dual<u32>);
            link(a, b), link(b, a) <-- edge(a, b);
            component(node, Dual(*node)) <-- link(node, _);
            component(node, *least) <-- component(other, least), link(other, node);
        }.component.len(),
        "packages" => ascent_run! {
            relation depends(u32, u32) = facts.pairs("depends");
            relation affects(u32, u32) = facts.pairs("affects");
            relation needs(u32, u32);
            relation exposed(u32, u32);
            needs(package, other) <-- depends(package, other);
            needs(package, other) <-- depends(package, direct), needs(direct, other);
            exposed(package, advisory) <-- needs(package, other), affects(advisory, other);
        }.exposed.len(),
        _ => return None,
    })
}

fn main() {
    let args: Vec<String> = std::env::args().collect();
    let mut facts = Facts::new(&args[2]);
    match count_answers(&args[1], &mut facts) {
        Some(count) => println!("{count}"),
        None => println!("unsupported"),
    }
}
