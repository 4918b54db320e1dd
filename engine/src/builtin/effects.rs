//! The predicates of other Prolog systems that rules may not call.

/// Whether this predicate would touch files, the network, the clock or the database.
pub(crate) fn is_side_effect(name: &str, arity: usize) -> bool {
    let arities = match name {
        "abolish_all_tables"
        | "abolish_private_tables"
        | "ttyflush"
        | "told"
        | "seen"
        | "trace"
        | "notrace"
        | "abort"
        | "garbage_collect" => 0..=0,
        "nl" | "halt" | "flush_output" | "listing" => 0..=1,
        "retract"
        | "retractall"
        | "abolish_table_subgoals"
        | "abolish_table_pred"
        | "abolish_table_call"
        | "consult"
        | "ensure_loaded"
        | "erase"
        | "get_time"
        | "cputime"
        | "random"
        | "set_random"
        | "sleep"
        | "see"
        | "tell"
        | "set_input"
        | "set_output"
        | "delete_file"
        | "exists_file" => 1..=1,
        "write" | "writeln" | "writeq" | "print" | "write_canonical" | "portray_clause" | "display"
        | "tab" | "put_char" | "get_char" | "peek_char" | "get_code" | "get_byte" | "put_byte" | "read"
        | "close" | "assert" | "asserta" | "assertz" | "abolish" | "shell" | "writef" => 1..=2,
        "nb_setval"
        | "nb_getval"
        | "b_setval"
        | "b_getval"
        | "random_member"
        | "random_permutation"
        | "print_message"
        | "getenv"
        | "setenv"
        | "gensym"
        | "set_prolog_flag"
        | "read_line_to_string"
        | "read_line_to_codes"
        | "with_output_to" => 2..=2,
        "format" => 1..=3,
        "write_term" | "read_term" | "recorda" | "recordz" | "recorded" | "thread_create" => 2..=3,
        "random_between" | "setarg" | "nb_setarg" | "process_create" | "http_open" | "http_get" => 3..=3,
        "statistics" => 0..=2,
        "open" => 3..=4,
        _ => return false,
    };
    arities.contains(&arity)
}
