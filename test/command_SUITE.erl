%% The `mixed-choice' command, as a user calls it.
-module(command_SUITE).

-compile([export_all, nowarn_export_all]).

-include("expect.hrl").
-include_lib("kernel/include/file.hrl").

all() ->
    [
        check_names_valid_protocols,
        check_gives_code_and_place,
        check_goes_on_after_a_bad_file,
        check_as_json,
        wrong_calls_exit_2,
        limits_are_errors,
        imports_are_found,
        an_imported_error_is_shown_once,
        names_with_spaces_and_accents,
        gen_writes_only_on_change,
        gen_keeps_callbacks_and_reports_drift,
        gen_knows_a_renamed_callback,
        gen_warns_of_a_namesake,
        gen_never_replaces_a_users_file,
        gen_touches_nothing_after_an_error,
        gen_refuses_clashes_between_files,
        gen_places_callbacks_as_told,
        gen_prunes_only_when_told,
        gen_reports_a_folder_it_cannot_write,
        project_selects,
        graph_formats,
        graph_of_several_protocols,
        explore_states_its_bounds,
        explore_shows_a_fault,
        sequence_draws_a_run,
        a_closed_pipe_is_no_error,
        every_command_has_help
    ].

check_names_valid_protocols(Config) ->
    Dir = files([{"p.scr", [protocols:ping("One"), protocols:ping("Two")]}], Config),
    ?assertEqual({0, <<"p.scr: ok (One, Two)\n">>, <<>>}, run(Dir, "check p.scr ./p.scr")).

check_gives_code_and_place(Config) ->
    {1, <<>>, Errors} = run(files([{"p.scr", to_self()}], Config), "check p.scr"),
    ?assertMatch(<<"error[self-message]: ", _/binary>>, Errors),
    ?assertHas("p.scr:2:", Errors),
    ?assertLacks("\e[", Errors).

check_goes_on_after_a_bad_file(Config) ->
    Dir = files([{"bad.scr", to_self()}, {"good.scr", protocols:ping()}], Config),
    {2, Output, Errors} = run(Dir, "check none.scr bad.scr good.scr"),
    ?assertEqual(<<"good.scr: ok (Ping)\n">>, Output),
    ?assertHas("error: cannot read none.scr: No such file", Errors),
    ?assertHas("error[self-message]", Errors).

check_as_json(Config) ->
    Dir = files([{"bad.scr", to_self()}, {"good.scr", protocols:ping()}], Config),
    ?assertEqual({0, <<"[]\n">>, <<>>}, run(Dir, "check --format json good.scr")),
    {1, Json, <<>>} = run(Dir, "check --format json good.scr bad.scr"),
    ?assertMatch({match, _}, re:run(Json, "\\A\\[\\s*{.*}\\s*\\]\n\\z", [dotall])),
    ?assertHas("\"code\": \"self-message\"", Json),
    ?assertHas("\"line\": 2", Json).

wrong_calls_exit_2(Config) ->
    Dir = files([{"p.scr", protocols:ping()}], Config),
    [
        begin
            {Status, Output, Errors} = run(Dir, Call),
            ?assertEqual({Call, 2, <<>>}, {Call, Status, Output}),
            ?assertHas(Cause, Errors)
        end
     || {Call, Cause} <- [
            {"", "Usage:"},
            {"chekc p.scr", "'check'"},
            {"check", "<FILE>"},
            {"check .", "cannot read .: Is a directory"},
            {"check --format xml p.scr", "text, json"},
            {"check -I none p.scr", "there is no such folder"},
            {"gen p.scr", "--out"},
            {"project p.scr --role C", "no role called C. The roles are: A, B"},
            {"project p.scr --protocol Pong", "no protocol called Pong. The protocols are: Ping"},
            {"graph p.scr --global --role A", "cannot be used with"},
            {"explore p.scr --queue 0", "from 1 up"},
            {"sequence none.txt", "cannot read none.txt"}
        ]
    ].

limits_are_errors(Config) ->
    Huge = [protocols:ping(), binary:copy(<<" ">>, 5 bsl 20)],
    Dir = files([{"deep.scr", protocols:too_deep()}, {"huge.scr", Huge}], Config),
    [
        ?assertMatch({1, <<>>, <<"error[limit]: ", _/binary>>}, run(Dir, "check " ++ File))
     || File <- ["deep.scr", "huge.scr", "/dev/zero"]
    ].

imports_are_found(Config) ->
    Dir = files(
        [
            {"root/lib/Parts.scr", protocols:imported("pong")},
            {"root/Top.scr", protocols:importer("Top")},
            {"root/lib/Sibling.scr", protocols:importer("lib.Sibling")},
            {"root/a/b/Deep.scr", protocols:importer("a.b.Deep")},
            {"Apart.scr", protocols:importer("Apart")}
        ],
        Config
    ),
    {0, _, <<>>} = run(Dir, "check root/Top.scr root/lib/Sibling.scr root/a/b/Deep.scr"),
    {0, _, <<>>} = run(filename:join(Dir, "root/a/b"), "check Deep.scr"),
    {0, _, <<>>} = run(Dir, "check -I root/a -I root Apart.scr"),
    {1, <<>>, Errors} = run(Dir, "check -I root/a Apart.scr"),
    ?assertHas("Apart.scr:2:", Errors),
    ?assertHas("there is no file lib/Parts.scr or root/a/lib/Parts.scr", Errors).

an_imported_error_is_shown_once(Config) ->
    Importers = [{Name ++ ".scr", protocols:importer(Name)} || Name <- ["One", "Two"]],
    Dir = files([{"lib/Parts.scr", protocols:imported("po ng")} | Importers], Config),
    {1, <<>>, Errors} = run(Dir, "check One.scr Two.scr lib/Parts.scr"),
    ?assertMatch([_], binary:matches(Errors, <<"error[syntax]">>)),
    {1, Json, <<>>} = run(Dir, "check --format json One.scr Two.scr lib/Parts.scr"),
    ?assertMatch([_], binary:matches(Json, <<"\"syntax\"">>)).

names_with_spaces_and_accents(Config) ->
    [File, Out] = [<<"mes données/é t é.scr"/utf8>>, <<"où ça"/utf8>>],
    Dir = files([{File, protocols:importer("Top")}], Config),
    project:write(Dir, <<"mes données/lib/Parts.scr"/utf8>>, protocols:imported("pong")),
    {0, Output, <<>>} = harness:run(command(), ["gen", File, "--out", Out], Dir),
    ?assertHas("wrote où ça/gen_ping_a.erl", Output),
    ?assertHas("-module(gen_ping_a)", project:read(Dir, <<Out/binary, "/gen_ping_a.erl">>)).

gen_writes_only_on_change(Config) ->
    Dir = generated(Config),
    ?assertEqual(["gen_ping_a.erl", "gen_ping_b.erl", "ping_a.erl", "ping_b.erl"], out(Dir)),
    Role = filename:join(Dir, "out/gen_ping_a.erl"),
    {ok, #file_info{inode = Inode}} = file:read_file_info(Role),
    ?assertEqual({0, <<>>, <<>>}, run(Dir, "gen p.scr --out out")),
    ?assertMatch({ok, #file_info{inode = Inode}}, file:read_file_info(Role)),

    %% A reader that has the old file open must never see it change.
    Old = harness:read(Role),
    {ok, Reader} = file:open(Role, [read, binary]),
    project:write(Dir, "p.scr", protocols:ping("Ping", "echo")),
    {0, _, _} = run(Dir, "gen p.scr --out out"),
    ?assertHas("echo", harness:read(Role)),
    ?assertEqual({ok, Old}, file:read(Reader, 1 bsl 20)),
    ?assertEqual(4, length(out(Dir))).

gen_keeps_callbacks_and_reports_drift(Config) ->
    Dir = generated(Config),
    Mine = <<(project:read(Dir, "out/ping_a.erl"))/binary, "%% Mine.\n">>,
    project:write(Dir, "out/ping_a.erl", Mine),
    project:write(Dir, "p.scr", protocols:ping("Ping", "echo")),
    {0, _, Warnings} = run(Dir, "gen p.scr --out out"),
    ?assertEqual(Mine, project:read(Dir, "out/ping_a.erl")),
    ?assertHas("warning: out/ping_a.erl", Warnings),
    ?assertHas("await_echo(cast, {b, echo}", Warnings),
    ?assertHas("await_pong", Warnings).

gen_knows_a_renamed_callback(Config) ->
    Dir = generated(Config),
    Text = string:replace(project:read(Dir, "out/ping_a.erl"), "module(ping_a)", "module(client)"),
    project:write(Dir, "out/roles/client.erl", Text),
    project:delete(Dir, "out/ping_a.erl"),
    ?assertEqual({0, <<>>, <<>>}, run(Dir, "gen p.scr --out out")),
    project:write(Dir, "p.scr", protocols:ping("Ping", "echo")),
    {0, _, Warnings} = run(Dir, "gen p.scr --out out"),
    ?assertHas("warning: out/roles/client.erl", Warnings),
    ?assertNot(project:exists(Dir, "out/ping_a.erl")).

gen_warns_of_a_namesake(Config) ->
    Dir = files([{"p.scr", protocols:ping()}, {"out/ping_a.erl", "-module(ping_a).\n"}], Config),
    {0, _, Warnings} = run(Dir, "gen p.scr --out out"),
    ?assertHas("`-behaviour(gen_ping_a).`", Warnings),
    ?assertEqual(<<"-module(ping_a).\n">>, project:read(Dir, "out/ping_a.erl")).

gen_never_replaces_a_users_file(Config) ->
    Mine = <<"-module(gen_ping_b).\n">>,
    Dir = files([{"p.scr", protocols:ping()}, {"out/gen_ping_b.erl", Mine}], Config),
    {1, <<>>, Errors} = run(Dir, "gen p.scr --out out --prune"),
    ?assertHas("error[name]", Errors),
    ?assertHas("out/gen_ping_b.erl, which mixed_choice did not generate", Errors),
    ?assertEqual(["gen_ping_b.erl"], out(Dir)),
    ?assertEqual(Mine, project:read(Dir, "out/gen_ping_b.erl")).

gen_touches_nothing_after_an_error(Config) ->
    Dir = generated(Config),
    Before = out(Dir),
    project:create(Dir, [{"p.scr", to_self()}, {"q.scr", protocols:ping("Other")}]),
    {1, <<>>, _} = run(Dir, "gen q.scr p.scr --out out --prune"),
    {2, <<>>, _} = run(Dir, "gen q.scr none.scr --out out --prune"),
    ?assertEqual(Before, out(Dir)).

gen_refuses_clashes_between_files(Config) ->
    Dir = files([{"p.scr", protocols:ping()}, {"q.scr", protocols:ping()}], Config),
    {0, _, <<>>} = run(Dir, "check p.scr q.scr"),
    {1, <<>>, Errors} = run(Dir, "gen p.scr q.scr --out out"),
    ?assertHas("q.scr:1:", Errors),
    ?assertHas("a module generated from p.scr", Errors),
    ?assertHas("rename", Errors).

gen_places_callbacks_as_told(Config) ->
    Dir = files([{"p.scr", protocols:ping()}], Config),
    {0, _, <<>>} = run(Dir, "gen p.scr --out out --no-callbacks"),
    ?assertEqual(["out/gen_ping_a.erl", "out/gen_ping_b.erl"], project:list(Dir, "**/*.erl")),
    {0, _, <<>>} = run(Dir, "gen p.scr --out out --callbacks src"),
    ?assertEqual(["src/ping_a.erl", "src/ping_b.erl"], project:list(Dir, "**/ping*.erl")).

gen_prunes_only_when_told(Config) ->
    Dir = generated(Config),
    project:write(Dir, "out/copy.erl", project:read(Dir, "out/gen_ping_a.erl")),
    project:write(Dir, "q.scr", protocols:ping("Q")),
    {0, _, <<>>} = run(Dir, "gen q.scr --out out --no-callbacks"),
    ?assert(project:exists(Dir, "out/gen_ping_a.erl")),
    {0, _, Warnings} = run(Dir, "gen q.scr --out out --no-callbacks --prune"),
    ?assertEqual(["copy.erl", "gen_q_a.erl", "gen_q_b.erl", "ping_a.erl", "ping_b.erl"], out(Dir)),
    ?assertHas("out/ping_a.erl plays a role that no protocol has any more", Warnings).

gen_reports_a_folder_it_cannot_write(Config) ->
    Dir = files([{"p.scr", protocols:ping()}], Config),
    {2, <<>>, Errors} = run(Dir, "gen p.scr --out p.scr"),
    ?assertMatch([_], binary:matches(Errors, <<"error: cannot write p.scr/gen_ping_a.erl">>)),
    ?assertMatch([_], binary:matches(Errors, <<"error:">>)).

project_selects(Config) ->
    Dir = files([{"p.scr", [protocols:ping("TwoBuyer", "echo"), protocols:timeout()]}], Config),
    {0, All, <<>>} = run(Dir, "project p.scr"),
    [?assertHas(Part, All) || Part <- ["echo() to A", "echo() from B", "TOc() from B"]],
    {0, One, <<>>} = run(Dir, "project p.scr --protocol TwoBuyer --role B"),
    ?assertHas("echo() to A", One),
    [?assertLacks(Part, One) || Part <- ["echo() from B", "TOc"]],
    ?assertEqual({0, One, <<>>}, run(Dir, "project p.scr -p two_buyer -r b")),
    ?assertMatch({1, <<>>, _}, run(files([{"p.scr", to_self()}], Config), "project p.scr")).

graph_formats(Config) ->
    Dir = files([{"p.scr", protocols:timeout()}], Config),
    {0, All} = shell(Dir, "\"$0\" graph p.scr | dot -Tsvg"),
    [?assertHas(State, All) || State <- ["send_a1", "await_a1"]],
    {0, Role, <<>>} = run(Dir, "graph p.scr --role B --format mermaid"),
    ?assertHas("await_a1", Role),
    [?assertLacks(Part, Role) || Part <- ["send_a1", "digraph"]],
    {0, Global, <<>>} = run(Dir, "graph p.scr --global"),
    ?assertHas("TOa", Global),
    ?assertLacks("await_a1", Global),
    {0, <<"{", Json/binary>>, <<>>} = run(Dir, "graph p.scr --format json"),
    ?assertHas("\"await_a1\"", Json).

graph_of_several_protocols(Config) ->
    Dir = files([{"p.scr", [protocols:ping("One"), protocols:ping("Two")]}], Config),
    {0, Dot, <<>>} = run(Dir, "graph p.scr"),
    ?assertMatch([_, _], binary:matches(Dot, <<"digraph">>)),
    {2, <<>>, Errors} = run(Dir, "graph p.scr --format mermaid"),
    ?assertHas("Choose it with --protocol: One, Two", Errors),
    {0, _, <<>>} = run(Dir, "graph p.scr --format mermaid --protocol Two").

explore_states_its_bounds(_) ->
    {0, Whole, <<>>} = harness:command(["explore", harness:protocol("timeout")]),
    ?assertHas("Timeout: no fault in any run", Whole),
    Bounds = ["--queue", "7", "--rounds", "6", "--states", "5", "--memory", "4"],
    {0, Part, <<>>} = harness:command(["explore", harness:protocol("timeout") | Bounds]),
    [
        ?assertHas(Text, Part)
     || Text <- ["within the bounds", "queue 7", "rounds 6", "states 5 (reached)", "memory 4 MiB"]
    ].

explore_shows_a_fault(_) ->
    File = protocols:rejected("ends_uncommitted"),
    {1, Text, Errors} = harness:command(["explore", File]),
    ?assertHas(": a fault", Text),
    ?assertHas("error[clear-termination]", Errors),
    {1, Diagram, _} = harness:command(["explore", File, "--format", "mermaid"]),
    ?assertMatch(<<"sequenceDiagram\n", _/binary>>, Diagram).

sequence_draws_a_run(Config) ->
    Dir = files([{"run", "B -> A : TOa\nA -x B : a1\n"}, {"bad", "B -> A : TOa\nwhat\n"}], Config),
    {0, <<"sequenceDiagram\n", _/binary>> = Diagram, <<>>} = run(Dir, "sequence run"),
    [?assertHas(Part, Diagram) || Part <- ["TOa", "a1", "-x"]],
    ?assertEqual({0, Diagram}, shell(Dir, "\"$0\" sequence < run")),
    {1, <<>>, Errors} = run(Dir, "sequence bad"),
    ?assertHas("error: bad: line 2", Errors).

%% The output is larger than a pipe holds, so the write must fail when `head' leaves.
a_closed_pipe_is_no_error(Config) ->
    Dir = files([{"run", lists:duplicate(50000, "A -> B : ping\n")}], Config),
    Script = "{ \"$0\" sequence run; echo \"ended $?\" >&2; } | head -n 1",
    ?assertEqual(
        {0, <<"sequenceDiagram\n">>, <<"ended 0\n">>},
        harness:run("sh", ["-c", Script, command()], Dir)
    ).

every_command_has_help(_) ->
    {0, Help, <<>>} = harness:command(["--help"]),
    ?assertHas("Exit codes", Help),
    [
        begin
            ?assertHas(["\n  ", Name, " "], Help),
            {0, Own, <<>>} = harness:command([Name, "--help"]),
            ?assertHas(["Example:\n  mixed-choice ", Name], Own)
        end
     || Name <- ["check", "gen", "project", "graph", "explore", "sequence"]
    ].

to_self() ->
    "global protocol P(role A, role B) {\n    m() from A to A;\n    n() from A to B;\n}\n".

files(Files, Config) ->
    project:create(harness:scratch(Config), Files).

generated(Config) ->
    Dir = files([{"p.scr", protocols:ping()}], Config),
    {0, _, <<>>} = run(Dir, "gen p.scr --out out"),
    Dir.

%% Hidden files too, so that a draft which was left behind shows.
out(Dir) ->
    {ok, Names} = file:list_dir(filename:join(Dir, "out")),
    lists:sort(Names).

command() ->
    harness:path("target/debug/mixed-choice").

run(Dir, Words) ->
    harness:run(command(), string:lexemes(Words, " "), Dir).

%% Runs a script in which $0 is the command.
shell(Dir, Script) ->
    {Status, Output, <<>>} = harness:run("sh", ["-c", Script, command()], Dir),
    {Status, Output}.
