%% The code generated for every accepted protocol, and for awkward names, put through Erlang's own
%% tools and then run.
-module(generated_SUITE).

-include_lib("stdlib/include/assert.hrl").

-export([all/0, suite/0, init_per_suite/1, end_per_suite/1]).
-export([calls_exist/1, dialyzer_reports_only_planted_faults/1, sessions_run/1]).
-export([rebar3_xref_reports_only_planted_faults/1]).
-export([drift_report_can_be_pasted/1, otp_module_names_are_known/1]).

-define(SEEDS, 40).

%% A session counts as endless after this many messages are taken, or this many other events.
-define(STEPS, {150, 3000}).

all() ->
    [
        calls_exist,
        dialyzer_reports_only_planted_faults,
        rebar3_xref_reports_only_planted_faults,
        sessions_run,
        drift_report_can_be_pasted,
        otp_module_names_are_known
    ].

suite() ->
    [{timetrap, {minutes, 5}}].

%% Compiling is itself a check: the harness refuses warnings.
init_per_suite(Config) ->
    Dir = harness:scratch(Config),
    Files = filelib:wildcard(harness:path("test/protocols/{accept,names}/*.scr")),
    Sources = lists:last([harness:generate(File, Dir) || File <- Files]),
    true = code:add_patha(Dir),
    [{dir, Dir}, {modules, harness:compile(Sources, Dir)} | Config].

end_per_suite(Config) ->
    code:del_path(proplists:get_value(dir, Config)).

calls_exist(Config) ->
    Found = xref:d(proplists:get_value(dir, Config)),
    ?assertEqual([{deprecated, []}, {undefined, []}, {unused, []}], lists:sort(Found)).

%% One run serves both ends, since starting Dialyzer is much of its cost.
dialyzer_reports_only_planted_faults(Config) ->
    Dir = proplists:get_value(dir, Config),
    Planted = harness:scratch(Config),
    Faults = [
        {wrong_helper, timeout_b, "gen_timeout_b:send_a3(", "gen_timeout_b:send_a4("},
        {wrong_helper_in_one_clause, timeout_a, "gen_timeout_a:send_a1(", "gen_timeout_a:send_a2("},
        {wrong_next_state, timeout_a, "{next_state, done,", "{next_state, send_a1,"},
        {wrong_next_state_in_one_clause, timeout_b, "{next_state, send_a3,", "{next_state, done,"},
        {wrong_payload, types_a, "send_first(0,", "send_first(zero,"}
    ],
    harness:compile([plant(Fault, Dir, Planted) || Fault <- Faults], Planted),
    Warnings = dialyzer:run([
        {init_plt, harness:plt()},
        {check_plt, false},
        {files_rec, [Dir, Planted, filename:dirname(code:which(mixed_choice))]},
        {warnings, [unknown, unmatched_returns, error_handling]}
    ]),
    ct:log("~ts", [[dialyzer:format_warning(Warning) || Warning <- Warnings]]),
    Blamed = lists:usort([filename:basename(File, ".erl") || {_, {File, _}, _} <- Warnings]),
    %% The runtime is here for its types. It has its own run, with the applications that it calls.
    Generated = [Name || Name <- Blamed, not lists:prefix("mixed_choice", Name)],
    ?assertEqual(lists:sort([atom_to_list(Name) || {Name, _, _, _} <- Faults]), Generated).

plant({Name, Module, Right, Wrong}, From, To) ->
    Source = harness:read(filename:join(From, [Module, ".erl"])),
    ?assertNotEqual(nomatch, string:find(Source, Right)),
    Renamed = string:replace(Source, attribute(Module), attribute(Name)),
    harness:write(filename:join(To, [Name, ".erl"]), string:replace(Renamed, Right, Wrong, all)).

attribute(Module) ->
    lists:concat(["-module(", Module, ")"]).

sessions_run(Config) ->
    Modules = proplists:get_value(modules, Config),
    Machines = [M:describe() || M <- Modules, erlang:function_exported(M, describe, 0)],
    Protocols = lists:usort([{Name, Roles} || #{protocol := Name, roles := Roles} <- Machines]),
    Events = maps:from_list([{Name, runs(Name, Roles)} || {Name, Roles} <- Protocols]),
    %% Random callbacks must reach both sides, and the race between them.
    #{timeout := Timeout} = Events,
    Seen = [{What, element(2, Message)} || {What, _, _, Message} <- Timeout],
    ?assertEqual([], [{taken, a5}, {taken, 'TOc'}, {purged, a1}] -- Seen).

runs(Protocol, Roles) ->
    Callbacks = maps:from_list([{Role, {callback(Protocol, Role), []}} || {Role, _} <- Roles]),
    lists:append([run(Protocol, Callbacks, Seed) || Seed <- lists:seq(1, ?SEEDS)]).

callback(Protocol, Role) ->
    list_to_existing_atom(lists:concat([Protocol, "_", Role])).

run(Protocol, Callbacks, Seed) ->
    {ok, Session} = mixed_choice:start(Protocol, Callbacks, #{seed => Seed, trace => self()}),
    {Outcome, Events} = watch(Session, ?STEPS, []),
    flush(),
    case Outcome of
        {ok, Results} -> ?assertEqual(maps:keys(Callbacks), maps:keys(Results));
        endless -> ok;
        _ -> ct:fail({Protocol, {seed, Seed}, Outcome, mixed_choice:format_trace(Protocol, Events)})
    end,
    Events.

watch(Session, {Takes, Others}, Events) when Takes =:= 0; Others =:= 0 ->
    ok = mixed_choice:stop(Session),
    %% A role that failed before the stop is still a failure.
    case mixed_choice:await(Session, 5000) of
        {error, stopped} -> {endless, lists:reverse(Events)};
        Result -> {Result, lists:reverse(Events)}
    end;
watch(Session, {Takes, Others}, Events) ->
    receive
        {mixed_choice_trace, Session, {taken, _, _, _} = Event} ->
            watch(Session, {Takes - 1, Others}, [Event | Events]);
        {mixed_choice_trace, Session, Event} ->
            watch(Session, {Takes, Others - 1}, [Event | Events]);
        {mixed_choice, Session, Result} ->
            {Result, lists:reverse(Events)}
    after 30000 ->
        {hung, lists:reverse(Events)}
    end.

flush() ->
    receive
        {mixed_choice_trace, _, _} -> flush()
    after 0 -> ok
    end.

%% By default rebar3 also fails on unused exports, and users cannot edit a role module.
rebar3_xref_reports_only_planted_faults(Config) ->
    Protocol = "global protocol Ask(role A, role B) { ask(N) from A to B; }",
    Dir = project:new([{"src/ask.scr", Protocol}], Config),
    project:ok(Dir, "xref"),
    Callbacks = project:read(Dir, "src/ask_a.erl"),
    project:write(Dir, "src/ask_a.erl", string:replace(Callbacks, ":send_ask(", ":send_gone(")),
    ?assertMatch({true, _}, harness:has("gen_ask_a:send_gone/2", project:fails(Dir, "xref"))).

%% Does to a callback module exactly what the report says, and then runs it.
drift_report_can_be_pasted(Config) ->
    Dir = harness:scratch(Config),
    Protocol = fun(More) ->
        harness:write(filename:join(Dir, "grown.scr"), [
            "global protocol Grown(role A, role B) { go() from A to B;",
            ["choice at A { one() from A to B; }", More, "}"]
        ])
    end,
    harness:generate(Protocol(""), Dir),
    File = filename:join(Dir, "grown_b.erl"),
    Old = harness:read(File),
    Changed = Protocol("or { two(N) from A to B; ack(N) from B to A; }"),
    {0, Stdout, Stderr} = harness:command(["gen", Changed, "--out", Dir]),
    Report = <<Stdout/binary, Stderr/binary>>,
    ?assertEqual(Old, harness:read(File)),
    [_, OfB] = string:split(Report, "grown_b no longer matches"),
    Blocks = fun(Heading) ->
        Pattern = ["%% ", Heading, "[^\n]*\n(.*?\\.\n)(?:\n|\\z)"],
        {match, Found} = re:run(OfB, Pattern, [global, dotall, {capture, all_but_first, binary}]),
        Found
    end,
    {match, [From, To]} = re:run(OfB, "line \\d+: from (.+) to (.+)", [{capture, [1, 2], list}]),
    Moved = string:replace(Old, "{next_state, " ++ From, "{next_state, " ++ To),
    Exported = string:replace(Moved, "-export(", [Blocks("Add to the exports"), "-export("]),
    harness:write(File, [Exported, Blocks("Add this state")]),
    ok = file:delete(filename:join(Dir, "grown_a.erl")),
    true = code:add_patha(Dir),
    harness:compile(harness:generate(Changed, Dir), Dir),
    ?assert(lists:keymember({b, ack, undefined}, 4, runs(grown, [{a, "A"}, {b, "B"}]))),
    code:del_path(Dir).

otp_module_names_are_known(_Config) ->
    File = harness:path("native/core/src/erlang/otp_modules.txt"),
    Listed = string:lexemes(harness:read(File), "\n"),
    Beams = filelib:wildcard(filename:join(code:lib_dir(), "{kernel,stdlib}-*/ebin/*_*.beam")),
    Installed = [list_to_binary(filename:basename(Beam, ".beam")) || Beam <- Beams],
    ?assertNotEqual([], Installed),
    ?assertEqual([], Installed -- Listed).
