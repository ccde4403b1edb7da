%% The plugin's tasks. The cases share one project, and each starts with Timeout alone in it.
-module(plugin_tasks_SUITE).

-compile([export_all, nowarn_export_all]).

-include("expect.hrl").

suite() ->
    [{timetrap, {minutes, 5}}].

all() ->
    [
        output_is_the_commands,
        errors_are_the_commands,
        explore_fails_on_a_fault,
        wrong_arguments_are_named,
        wrong_options_are_named,
        run_follows_its_seed,
        run_stops_after_its_steps,
        run_fails_when_a_role_crashes_or_hangs,
        run_leaves_the_vm_fit_for_tests,
        every_task_has_help
    ].

init_per_suite(Config) ->
    [{dir, project:new([], Config)} | Config].

end_per_suite(_) ->
    ok.

init_per_testcase(_, Config) ->
    Dir = dir(Config),
    [project:delete(Dir, File) || File <- project:list(Dir, "{src,test}/*.{erl,scr}")],
    project:create(Dir, [{"rebar.config", project:config([])}, {"src/p.scr", protocols:timeout()}]),
    Config.

output_is_the_commands(Config) ->
    [
        ?assertMatch({0, <<_, _/binary>>, <<>>}, both(Words, Config))
     || Words <- [
            "check",
            "project --protocol timeout --role B",
            "graph",
            "graph --global --format mermaid",
            "graph --role c --format json",
            "explore --queue 7 --rounds 6 --states 5 --memory 4"
        ]
    ],
    ?assertEqual([], project:list(dir(Config), "src/*.erl")).

errors_are_the_commands(Config) ->
    Dir = dir(Config),
    project:write(Dir, "src/p.scr", harness:read(protocols:rejected("ends_uncommitted"))),
    ?assertMatch({1, <<>>, <<"error[clear-termination]", _/binary>>}, both("check", Config)),
    ?assertMatch({1, <<"[\n", _/binary>>, <<>>}, both("check --format json", Config)),
    project:write(Dir, "src/p.scr", protocols:too_deep()),
    ?assertMatch({1, <<>>, <<"error[limit]", _/binary>>}, both("check", Config)),
    ?assertHas("error[limit]", project:fails(Dir, "compile")).

explore_fails_on_a_fault(Config) ->
    project:write(dir(Config), "src/p.scr", harness:read(protocols:rejected("ends_uncommitted"))),
    ?assertMatch({1, <<"sequenceDiagram", _/binary>>, _}, both("explore --format mermaid", Config)).

wrong_arguments_are_named(Config) ->
    project:write(dir(Config), "src/q.scr", protocols:ping()),
    [
        ?assertHas(Cause, project:fails(dir(Config), "mixed_choice " ++ Words))
     || {Words, Cause} <- [
            {"gen src/p.scr", "unexpected argument src/p.scr"},
            {"graph --format png", "--format is one of dot, mermaid, json, not png"},
            {"graph --global --role A", "not both"},
            {"explore --queue many", "--queue takes a whole number from 1 up, not many"},
            {"run", "Choose it with --protocol: Timeout, Ping"},
            {"project -p Pong", "no protocol called Pong. The protocols are: Ping, Timeout"},
            {"sequence", "sequence takes one file"}
        ]
    ].

wrong_options_are_named(Config) ->
    [
        begin
            project:write(dir(Config), "rebar.config", project:config([{mixed_choice, Options}])),
            Text = project:fails(dir(Config), "mixed_choice gen"),
            ?assertHas(["wrong options for app in rebar.config: ", Cause], Text)
        end
     || {Options, Cause} <- [
            {yes, "they must be a list, not yes"},
            {[{out, "src"}], "{out,\"src\"} is not one of"},
            {[{import_path, "src"}], "import_path must be a list of folders"},
            {[{import_path, ["none"]}], "import_path names \"none\""},
            {[{import_path, [{app, none}]}], "import_path names none"},
            {[{role_dir, none}], "role_dir must be a folder"},
            {[{callback_dir, "src/../.."}], "callback_dir must be within src_dirs"},
            {[{no_callbacks, [ping]}], "no_callbacks must be a list of {Protocol, Role}"}
        ]
    ].

run_follows_its_seed(Config) ->
    Runs = [run("--protocol Timeout --seed " ++ Seed, Config) || Seed <- ["1", "2", "3", "4", "1"]],
    ?assertEqual(hd(Runs), lists:last(Runs)),
    ?assertMatch([_, _ | _], lists:usort(Runs)),
    [
        ?assertMatch({match, _}, re:run(Run, "\\A([ABC] -[>x] [ABC] : \\w+\n){3,}\\z"))
     || Run <- Runs
    ],
    project:write(dir(Config), "run.txt", hd(Runs)),
    {0, <<"sequenceDiagram", _/binary>> = Diagram, _} = task("sequence run.txt", Config),
    ?assertEqual(Diagram, run("--seed 1 --format mermaid", Config)).

run_stops_after_its_steps(Config) ->
    Loop = "rec X { m() from A to B; n() from B to A; continue X; }",
    project:write(dir(Config), "src/p.scr", ["global protocol L(role A, role B) {", Loop, "}"]),
    ?assertEqual(<<"A -> B : m\nB -> A : n\nA -> B : m\n">>, run("--steps 3", Config)).

run_fails_when_a_role_crashes_or_hangs(Config) ->
    Dir = dir(Config),
    project:write(Dir, "src/p.scr", protocols:ping()),
    Fails = fun(Body) ->
        project:write(Dir, "src/ping_b.erl", [
            "-module(ping_b).\n-behaviour(gen_ping_b).\n"
            "-export([init/1, await_ping/3, send_pong/3]).\n"
            "init(_) -> {ok, []}.\n"
            "await_ping(cast, {a, ping}, Data) -> {next_state, send_pong, Data}.\n"
            "send_pong(internal, ready, _) -> ",
            [Body, ".\n"]
        ]),
        Text = project:fails(Dir, "mixed_choice run"),
        ?assertHas("A -> B : ping\n", Text),
        Text
    end,
    ?assertHas("planted", Fails("error(planted)")),
    ?assertHas("send_pong", Fails("keep_state_and_data")).

run_leaves_the_vm_fit_for_tests(Config) ->
    project:write(dir(Config), "src/p.scr", protocols:ping()),
    project:write(dir(Config), "test/play_tests.erl", [
        "-module(play_tests).\n-export([play_test/0]).\n",
        ["play_test() -> ", project:play(ping, [a, b]), ".\n"]
    ]),
    ?assertHas("1 tests, 0 failures", project:ok(dir(Config), "do mixed_choice run, eunit")).

every_task_has_help(Config) ->
    List = project:ok(dir(Config), "help mixed_choice"),
    [
        ?assertMatch({match, _}, re:run(List, ["^ +", Task, " +[A-Z]"], [multiline]))
     || Task <- ["gen", "check", "clean", "run", "project", "graph", "explore", "sequence"]
    ],
    ?assertHas("--seed", project:ok(dir(Config), "help mixed_choice run")),
    ?assertHas("callback_dir", project:ok(dir(Config), "mixed_choice gen --help")),
    ?assertEqual([], project:list(dir(Config), "src/*.erl")).

dir(Config) ->
    proplists:get_value(dir, Config).

task(Words, Config) ->
    project:rebar3(dir(Config), ["mixed_choice" | string:lexemes(Words, " ")], [{"QUIET", "1"}]).

run(Words, Config) ->
    {0, Lines, <<>>} = task("run " ++ Words, Config),
    Lines.

%% Asserts that the plugin says what the command says, and then its own last word if it failed.
both(Words, Config) ->
    Command = harness:path("target/debug/mixed-choice"),
    Result = harness:run(Command, string:lexemes(Words ++ " src/p.scr", " "), dir(Config)),
    {Status, Output, Errors} = task(Words, Config),
    ?assertEqual(Result, {Status, hd(binary:split(Output, <<"===> ">>)), Errors}),
    Result.
