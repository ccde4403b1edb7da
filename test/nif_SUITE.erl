%% Loading the runtime's NIF: again after its module is replaced, and from inside an escript.
-module(nif_SUITE).

-compile([export_all, nowarn_export_all]).

-include("expect.hrl").

-define(PLAY, project:play(ping, [a, b])).

suite() ->
    [{timetrap, {minutes, 10}}].

all() ->
    [after_its_module_is_deleted, while_its_module_is_reloaded, {group, projects}].

groups() ->
    [{projects, [parallel], [after_eunit_in_the_shell, in_an_escript, a_broken_library]}].

verdict() ->
    mixed_choice_nif:stale(mixed_choice_commitments:new([]), 0).

after_its_module_is_deleted(_) ->
    ready = verdict(),
    true = code:soft_purge(mixed_choice_nif) andalso code:delete(mixed_choice_nif),
    ?assertEqual(ready, verdict()).

%% As in a release upgrade. Nobody is killed, and every caller races to load the library again.
while_its_module_is_reloaded(_) ->
    Call = fun Call() ->
        ready = verdict(),
        receive stop -> ok after 0 -> erlang:yield(), Call() end
    end,
    Callers = [spawn_monitor(Call) || _ <- lists:seq(1, 4)],
    [
        begin
            ok = mixed_choice_nif:ensure_loaded(),
            {module, _} = code:load_file(mixed_choice_nif),
            ?assertEqual(ready, verdict())
        end
     || _ <- lists:seq(1, 50)
    ],
    [Pid ! stop || {Pid, _} <- Callers],
    [?assertEqual(normal, receive {'DOWN', Ref, _, _, Why} -> Why end) || {_, Ref} <- Callers].

after_eunit_in_the_shell(Config) ->
    Test = ["-module(play_tests).\n-export([play_test/0]).\nplay_test() -> ", ?PLAY, ".\n"],
    Files = [{"src/p.scr", protocols:ping()}, {"test/play_tests.erl", Test}],
    Dir = project:new(Files, [project:from_source()], Config),
    Steps = [?PLAY, "r3:do(eunit)", ?PLAY, "r3:do(eunit)", "r3:do(compile)", ?PLAY],
    Text = project:shell(Dir, ["[", lists:join(", ", Steps), "]"]),
    ?assertHas("[played,ok,played,ok,ok,played]", Text).

%% It follows the refusal's own advice.
in_an_escript(Config) ->
    Main = [
        "-module(app).\n-export([main/1]).\n",
        ["main(_) -> io:format(\"~0p\", [try ", ?PLAY, " catch error:Reason -> Reason end]).\n"]
    ],
    Dir = project:new([{"src/p.scr", protocols:ping()}, {"src/app.erl", Main}], Config),
    Temp = harness:scratch(Config),
    Run = fun(TmpDir) ->
        {0, Output, _} = harness:run("_build/default/bin/app", [], Dir, [{"TMPDIR", TmpDir}]),
        Output
    end,
    project:ok(Dir, "escriptize"),
    Refusal = Run(Temp),
    ?assertHas("lacks mixed_choice_nif.so", Refusal),
    {match, [Advice]} = re:run(Refusal, "add (.*) to rebar.config", [{capture, [1], list}]),
    Entry = string:replace(Advice, "\\", "", all),
    ?assertHas(Entry, harness:read(harness:path("docs/plugin.md"))),
    project:write(Dir, "rebar.config", [project:config([]), Entry, ".\n"]),
    project:ok(Dir, "escriptize"),
    ?assertEqual({<<"played">>, {ok, []}}, {Run(Temp), file:list_dir(Temp)}),
    ?assertHas("set TMPDIR", Run(filename:join(Temp, "missing"))).

a_broken_library(Config) ->
    Dir = harness:scratch(Config),
    Ebin = "_build/default/lib/mixed_choice/ebin/",
    project:write(Dir, Ebin ++ "../priv/mixed_choice_nif.so", "Built for another system."),
    ok = filelib:ensure_dir(filename:join(Dir, Ebin ++ "mixed_choice_nif.beam")),
    [
        {ok, _} = file:copy(Beam, filename:join([Dir, Ebin, filename:basename(Beam)]))
     || Beam <- [code:which(mixed_choice_nif), code:which(mixed_choice_nif_loader)]
    ],
    Refusal = project:eval(Dir, "mixed_choice_nif:ensure_loaded()"),
    [?assertHas(Part, Refusal) || Part <- ["{error,{nif_not_loaded,", "_nif.so", "compile again"]].
