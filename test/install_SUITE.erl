%% The two ways to install, each in a new project outside the checkout.
-module(install_SUITE).

-compile([export_all, nowarn_export_all]).

-include("expect.hrl").

-define(PLAY, project:play(timeout, [a, b, c])).

suite() ->
    [{timetrap, {minutes, 30}}].

%% The `git' group compiles both NIFs afresh, which takes minutes.
all() ->
    [{group, git} || os:getenv("MIXED_CHOICE_SKIP_CARGO") =:= false] ++
        [{group, without_cargo}, {group, setup}, make_demo_plays_both_runs].

groups() ->
    [
        {git, [sequence], [
            first_compile_builds_both_nifs,
            eunit_and_ct,
            shell,
            release,
            as_the_dependency_of_a_dependency,
            a_runtime_that_does_not_fit
        ]},
        {without_cargo, [], [from_packages, from_newer_packages, from_git_says_what_is_missing]},
        {setup, [], [setup_installs_what_is_missing, setup_says_what_to_install]}
    ].

init_per_suite(Config) ->
    {0, Line, _} = harness:run("mktemp", ["-d"], "."),
    Top = binary_to_list(string:trim(Line)),
    Source = project:commit(harness:path("."), filename:join(Top, "mixed_choice.git")),
    [{top, Top}, {source, Source} | Config].

end_per_suite(Config) ->
    ok = file:del_dir_r(proplists:get_value(top, Config)).

first_compile_builds_both_nifs(Config) ->
    Dir = application("from git", git_terms(Config), Config),
    Shared = path("shared target", Config),
    {Status, Output, Errors} = project:rebar3(Dir, ["compile"], [{"CARGO_TARGET_DIR", Shared}]),
    ?assertMatch({0, _, _}, {Status, Output, Errors}),
    ?assertHas("building the compiler NIF", Output),
    ?assertHas("building the runtime NIF", Output),
    ?assertLacks("Warning", Output),
    ?assertEqual(<<>>, Errors),
    ?assertNot(filelib:is_dir(Shared)),
    ?assertEqual(
        [
            "_build/default/lib/mixed_choice/priv/mixed_choice_nif.so",
            "_build/default/plugins/rebar3_mixed_choice/priv/rebar3_mixed_choice_nif.so"
        ],
        project:list(Dir, "_build/default/*/*/priv/*.so")
    ),
    ?assertMatch([_], project:list(Dir, "_build/default/lib/mixed_choice/target/runtime/*_nif.d")),
    ?assertEqual(<<"played">>, project:eval(Dir, ?PLAY)).

%% From here on there is no cargo, which shows that nothing is built twice.
eunit_and_ct(Config) ->
    Dir = project:create(path("from git", Config), [
        {"test/play_tests.erl", [
            "-module(play_tests).\n-export([play_test/0]).\nplay_test() -> ", ?PLAY, ".\n"
        ]},
        {"test/play_SUITE.erl", [
            "-module(play_SUITE).\n-export([all/0, play/1]).\nall() -> [play].\n",
            ["play(_) -> ", ?PLAY, ".\n"]
        ]}
    ]),
    Output = without_cargo(Dir, ["do", "eunit,", "ct"], Config),
    ?assertHas("1 tests, 0 failures", Output),
    ?assertHas("All 1 tests passed", Output).

shell(Config) ->
    Typed = ["r3:do(compile), r3:do(compile), {", ?PLAY, "}"],
    ?assertHas("{played}", project:shell(path("from git", Config), Typed)).

release(Config) ->
    Dir = path("from git", Config),
    without_cargo(Dir, ["release"], Config),
    Release = path("release", Config),
    ok = file:rename(filename:join(Dir, "_build/default/rel/app"), Release),
    ?assertEqual(
        ["lib/mixed_choice-0.1.0/priv/mixed_choice_nif.so"],
        project:list(Release, "lib/*mixed_choice*/**/*.so")
    ),
    boots(Release).

%% The project names only the library. It borrows the clones that are built already.
as_the_dependency_of_a_dependency(Config) ->
    Library = path("from git", Config),
    project:write(Library, ".gitignore", "/_build/\n/src/generated/\n"),
    Source = project:commit(Library, path("app.git", Config)),
    Dir = project:create(path("user", Config), [
        {"rebar.config", project:terms([{deps, [{app, Source}]}])},
        {"src/user.app.src", project:app_src(user, [app])}
    ]),
    [
        begin
            ok = filelib:ensure_dir(filename:join(Dir, Clone)),
            ok = file:make_symlink(filename:join(Library, Clone), filename:join(Dir, Clone))
        end
     || Clone <- ["_build/default/lib/mixed_choice", "_build/default/plugins/rebar3_mixed_choice"]
    ],
    without_cargo(Dir, ["compile"], Config),
    ?assertEqual(<<"played">>, project:eval(Dir, ?PLAY)).

%% `rebar3 plugins upgrade' moves the plugin, and leaves the dependency behind.
a_runtime_that_does_not_fit(Config) ->
    Dir = path("from git", Config),
    Text = project:read(Dir, "src/generated/gen_timeout_a.erl"),
    project:write(Dir, "new/gen_timeout_a.erl", re:replace(Text, "abi => \\d+", "abi => 99")),
    Refusal = project:eval(Dir, [
        "{ok, M, Beam} = compile:file(\"new/gen_timeout_a\", [binary]), ",
        "code:load_binary(M, \"new\", Beam), try ",
        ?PLAY,
        " catch error:Reason -> Reason end"
    ]),
    ?assertHas("rebar3 plugins upgrade rebar3_mixed_choice", Refusal).

from_packages(Config) ->
    Dir = application("from packages", package_terms(), Config),
    unpack(harness:path("_build/stage"), Dir),
    {Status, Output, Errors} = project:rebar3(Dir, ["compile"], hide(["cargo"], Config)),
    ?assertEqual({0, <<>>}, {Status, Errors}, Output),
    ?assertLacks("Warning", Output),
    ?assertHas(" -> A : ", without_cargo(Dir, ["mixed_choice", "run"], Config)),
    without_cargo(Dir, ["release"], Config),
    boots(filename:join(Dir, "_build/default/rel/app")).

%% The newer packages were made before the project was last built, as is usual.
from_newer_packages(Config) ->
    Dir = application("upgraded", package_terms(), Config),
    Stage = path("stage", Config),
    {0, _, _} = harness:run("cp", ["-R", harness:path("_build/stage"), Stage], "."),
    Install = fun(Year) ->
        Probe = io_lib:format("-module(probe).~n-export([year/0]).~nyear() -> ~b.~n", [Year]),
        project:write(Stage, "mixed_choice/src/probe.erl", Probe),
        [_ | _] = project:date(Stage, "*/src/**/*.{erl,hrl,src}", Year),
        unpack(Stage, Dir),
        without_cargo(Dir, ["compile"], Config),
        project:eval(Dir, "probe:year()")
    end,
    ?assertEqual(<<"2000">>, Install(2000)),
    [_ | _] = project:date(Dir, "_build/**/*.beam", 2002),
    ok = file:del_dir_r(filename:join(Dir, "_checkouts")),
    ?assertEqual(<<"2001">>, Install(2001)).

from_git_says_what_is_missing(Config) ->
    Dir = application("no cargo", git_terms(Config), Config),
    {1, Output, _} = project:rebar3(Dir, ["compile"], hide(["cargo"], Config)),
    ?assertHas("cargo is not on the PATH", Output).

%% Stand-ins print what they are asked, so that the machine stays as it is.
setup_installs_what_is_missing(Config) ->
    [{"PATH", Bin}] = Env = hide(["apt-get", "sudo", "id", "dot"], Config),
    [
        ok = file:change_mode(project:write(Bin, Name, ["#!/bin/sh\n", Script, "\n"]), 8#755)
     || {Name, Script} <- [
            {"apt-get", "echo apt-get \"$@\""},
            {"sudo", "printf 'sudo '; exec \"$@\""},
            {"id", "echo 1000"}
        ]
    ],
    Needs = ["erl=erlang-base", "dot=graphviz"],
    {0, Calls, <<>>} = harness:run(harness:path("scripts/setup"), Needs, ".", Env),
    ?assertMatch({match, _}, re:run(Calls, "^sudo apt-get .*install .*s graphviz$", [multiline])).

setup_says_what_to_install(Config) ->
    Setup = harness:path("scripts/setup"),
    Env = hide(["apt-get", "dot"], Config),
    Present = ["erl=erlang-base", "stdlib.app"],
    ?assertEqual({0, <<>>, <<>>}, harness:run(Setup, Present, ".", Env)),
    {1, <<>>, Errors} = harness:run(Setup, Present ++ ["dot=graphviz", "no_such.app"], ".", Env),
    ?assertHas("missing: dot no_such.app\n", Errors),
    ?assertHas("are: graphviz erlang-no-such\n", Errors).

make_demo_plays_both_runs(_) ->
    {0, Output, _} = harness:run("make", ["demo"], harness:path(".")),
    [OnTime, Crossed] = binary:split(Output, <<"crosses a1">>),
    ?assertHas("C -> A : a5", OnTime),
    ?assertLacks(" -x ", OnTime),
    [?assertHas(Line, Crossed) || Line <- ["B -> A : TOa", "A -x B : a1", "A -x C : a2"]].

path(Name, Config) ->
    filename:join(proplists:get_value(top, Config), Name).

git_terms(Config) ->
    Source = proplists:get_value(source, Config),
    [{deps, [{mixed_choice, Source}]}, {plugins, [{rebar3_mixed_choice, Source}]}].

package_terms() ->
    [{deps, [mixed_choice]}, {plugins, [rebar3_mixed_choice]}].

%% Packs a stage, and installs it with the manual's own commands.
unpack(Stage, Dir) ->
    {0, _, _} = harness:run(harness:path("scripts/package"), [Stage, "packages"], Dir),
    Page = harness:read(harness:path("docs/plugin.md")),
    {match, [Commands]} = re:run(Page, "```sh\n([^`]*_checkouts[^`]*)```", [{capture, [1], list}]),
    Script = lists:flatten(string:replace(Commands, "/path/to/", "")),
    {0, <<>>, <<>>} = harness:run("sh", ["-ec", Script], Dir).

application(Name, Terms, Config) ->
    Hooks = {provider_hooks, [{pre, [{compile, {mixed_choice, gen}}]}]},
    Strict = {erl_opts, [warnings_as_errors]},
    Release = [
        {release, {app, "1"}, [app]},
        {dev_mode, false},
        {include_erts, false},
        {extended_start_script, false},
        {vm_args, "vm.args"}
    ],
    project:create(path(Name, Config), [
        {"rebar.config", project:terms(Terms ++ [Hooks, Strict, {relx, Release}])},
        {"vm.args", "## No node name, and so no listening socket.\n"},
        {"src/app.app.src", project:app_src(app)},
        {"src/timeout.scr", protocols:timeout()},
        {"src/boot.erl", [
            "-module(boot).\n-export([start/0]).\n",
            ["start() -> erlang:display({", ?PLAY, ", code:which(rebar3_mixed_choice)}), halt().\n"]
        ]}
    ]).

boots(Release) ->
    {0, Output, _} = harness:run("bin/app", ["-noshell", "-s", "boot"], Release),
    ?assertHas("{played,non_existing}", Output).

without_cargo(Dir, Args, Config) ->
    {0, Output, _} = project:rebar3(Dir, Args, hide(["cargo"], Config)),
    Output.

%% An environment whose PATH has every command but these.
hide(Commands, Config) ->
    Bin = path(lists:concat(["without-" | Commands]), Config),
    _ = [
        file:make_symlink(filename:join(Dir, Name), filename:join(Bin, Name))
     || file:make_dir(Bin) =:= ok,
        Dir <- string:lexemes(os:getenv("PATH"), ":"),
        Name <- filelib:wildcard("*", Dir) -- Commands
    ],
    [{"PATH", Bin}].
