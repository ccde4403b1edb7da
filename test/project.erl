%% A user's rebar3 project, for the suites of the plugin.
-module(project).

-export([new/2, new/3, create/2, config/1, from_source/0]).
-export([terms/1, app_src/1, app_src/2]).
-export([rebar3/2, rebar3/3, ok/2, fails/2, shell/2, eval/2, play/2]).
-export([write/3, read/2, exists/2, delete/2, move/3, list/2, date/3, git/2, commit/2]).

%% The application `app', with the staged packages and the compile hook.
new(Files, Config) ->
    new(Files, [], Config).

new(Files, Terms, Config) ->
    Own = [{"rebar.config", config(Terms)}, {"src/app.app.src", app_src(app)}],
    create(harness:scratch(Config), Own ++ Files).

create(Dir, Files) ->
    [write(Dir, Name, Text) || {Name, Text} <- Files],
    Dir.

%% A rebar.config in which Terms add to the usual ones, or replace them.
config(Terms) ->
    Usual = #{
        deps => [mixed_choice],
        plugins => [rebar3_mixed_choice],
        erl_opts => [debug_info, warnings_as_errors],
        provider_hooks => [{pre, [{compile, {mixed_choice, gen}}]}]
    },
    Checkouts = [{checkouts_dir, compiled()} || not lists:keymember(checkouts_dir, 1, Terms)],
    terms(maps:to_list(maps:merge(Usual, maps:from_list(Checkouts ++ Terms)))).

%% The term for a project that must compile the packages itself, as a user's does.
from_source() ->
    {checkouts_dir, harness:path("_build/stage")}.

%% Compiling the packages would be most of each project's time, so it is done once in a run.
compiled() ->
    Dir = harness:path("_build/compiled"),
    Once = fun() -> persistent_term:get(?MODULE, false) orelse compile_packages(Dir) end,
    global:trans({?MODULE, self()}, Once, [node()]),
    Dir.

compile_packages(Dir) ->
    _ = file:del_dir_r(Dir),
    Build = create(Dir ++ "/_project", [{"rebar.config", config([from_source()])}]),
    ok(Build, "compile"),
    [
        begin
            [Ebin | _] = list(Build, "_build/default/*/" ++ App ++ "/ebin"),
            Priv = harness:path("_build/stage/" ++ App ++ "/priv"),
            ok = file:make_dir(filename:join(Dir, App)),
            {0, _, _} = harness:run("cp", ["-R", Ebin, Priv, filename:join(Dir, App)], Build)
        end
     || App <- ["mixed_choice", "rebar3_mixed_choice"]
    ],
    persistent_term:put(?MODULE, true).

terms(Terms) ->
    [io_lib:format("~tp.~n", [Term]) || Term <- Terms].

app_src(Name) ->
    app_src(Name, [mixed_choice]).

app_src(Name, Needs) ->
    Keys = [{description, "A test"}, {vsn, "1"}, {applications, [kernel, stdlib | Needs]}],
    terms([{application, Name, Keys}]).

%% Gives {ExitStatus, Stdout, Stderr}.
rebar3(Dir, Args) ->
    rebar3(Dir, Args, []).

rebar3(Dir, Args, Env) ->
    harness:run("rebar3", Args, Dir, lists:ukeysort(1, Env ++ env())).

%% Neither the developer's own rebar3 settings nor the locale may sway a test.
env() ->
    Home = harness:path("_build/no-home"),
    Unset = ["REBAR_PROFILE", "REBAR_CONFIG", "REBAR_BASE_DIR", "ERL_LIBS", "DEBUG", "QUIET"],
    [{"REBAR_GLOBAL_CONFIG_DIR", Home}, {"TERM", "dumb"}, {"LC_ALL", "C.UTF-8"}] ++
        %% Several VMs run at once, and their idle schedulers must not spin.
        [{"ERL_FLAGS", "+sbwt none +sbwtdcpu none +sbwtdio none"}] ++
        [{Name, false} || Name <- Unset].

%% Runs rebar3 with some words, asserts how it ends, and gives all that it printed.
ok(Dir, Words) ->
    ends(0, Dir, Words).

fails(Dir, Words) ->
    Text = ends(1, Dir, Words),
    {false, _} = harness:has("Uncaught error", Text),
    Text.

ends(Expected, Dir, Words) ->
    {Status, Stdout, Stderr} = rebar3(Dir, string:lexemes(Words, " ")),
    ct:log("rebar3 ~ts~n~ts~ts", [Words, Stdout, Stderr]),
    {Expected, Text} = {Status, <<Stdout/binary, Stderr/binary>>},
    Text.

%% Types expressions into `rebar3 shell', and gives all that it printed.
shell(Dir, Expressions) ->
    %% rebar3 closes the VM's output port as its shell starts, and OTP 25 can crash if a write is
    %% still pending then. A quiet rebar3 has none.
    Env = lists:ukeysort(1, [{"QUIET", "1"} | env()]),
    Port = open_port({spawn_executable, os:find_executable("rebar3")}, [
        {args, ["shell"]}, {cd, Dir}, {env, Env}, binary, exit_status, stderr_to_stdout
    ]),
    Banner = until_prompt(Port, <<>>),
    Wait = "(fun Up() -> whereis(rebar_agent) =/= undefined orelse Up() end)()",
    port_command(Port, [Wait, ".\n", Expressions, ".\nhalt().\n"]),
    {0, Text} = harness:collect(Port, Banner),
    Text.

%% rebar3 replaces the VM's shell as it starts, and what is typed before that is lost.
until_prompt(Port, Text) ->
    case harness:has("1> ", Text) of
        {true, _} ->
            Text;
        {false, _} ->
            receive
                {Port, {data, More}} -> until_prompt(Port, <<Text/binary, More/binary>>);
                {Port, {exit_status, Status}} -> error({no_shell, Status, Text})
            end
    end.

%% The value of an expression, in a new VM that has the compiled project.
eval(Dir, Expression) ->
    Print = ["io:format(\"~0p\", [begin ", Expression, " end]), halt()."],
    Libs = [{"ERL_LIBS", "_build/default/lib:_build/default/checkouts"}],
    {0, Value, _} = harness:run("erl", ["-noshell", "-eval", lists:flatten(Print)], Dir, Libs),
    Value.

%% An expression that plays a session with the usual callback modules, and gives `played'.
play(Protocol, Roles) ->
    Players = maps:from_list([
        {Role, {list_to_atom(lists:concat([Protocol, "_", Role])), []}}
     || Role <- Roles
    ]),
    Format =
        "(fun() -> {ok, S} = mixed_choice:start(~w, ~w), "
        "{ok, _} = mixed_choice:await(S, 60000), played end)()",
    lists:flatten(io_lib:format(Format, [Protocol, Players])).

%% A module's beams go with its old text. A test can edit it within the second in which it was
%% compiled, and rebar3 would miss that.
write(Dir, Name, Text) ->
    [
        delete(Dir, Beam)
     || [Module, ""] <- [string:split(filename:basename(unicode:characters_to_list(Name)), ".erl")],
        Beam <- list(Dir, "_build/*/lib/*/{ebin,test}/" ++ Module ++ ".beam")
    ],
    harness:write(filename:join(Dir, Name), Text).

read(Dir, Name) ->
    harness:read(filename:join(Dir, Name)).

exists(Dir, Name) ->
    filelib:is_file(filename:join(Dir, Name)).

delete(Dir, Name) ->
    ok = file:delete(filename:join(Dir, Name)).

move(Dir, From, To) ->
    ok = filelib:ensure_dir(filename:join(Dir, To)),
    ok = file:rename(filename:join(Dir, From), filename:join(Dir, To)).

list(Dir, Pattern) ->
    lists:sort(filelib:wildcard(Pattern, Dir)).

%% Dates some files to a year. rebar3 compares times to the second, so a beam from the future stands
%% for one that was compiled in the second of the next edit.
date(Dir, Pattern, Year) ->
    [
        ok = file:change_time(filename:join(Dir, Name), {{Year, 1, 1}, {0, 0, 0}})
     || Name <- list(Dir, Pattern)
    ].

git(Dir, Args) ->
    Identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"],
    Env = [{"GIT_CONFIG_GLOBAL", "/dev/null"}] ++
        [{Name, false} || Name <- ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"]],
    {0, _, _} = harness:run("git", Identity ++ Args, Dir, Env).

%% Makes a repository of a folder's files as they are now, and gives it as a rebar3 source.
commit(Tree, Repository) ->
    git(Tree, ["init", "--quiet", "--bare", "--initial-branch=main", Repository]),
    Where = ["--git-dir", Repository, "--work-tree", Tree],
    git(Tree, Where ++ ["add", "--all"]),
    git(Tree, Where ++ ["commit", "--quiet", "--message", "Snapshot"]),
    {git, "file://" ++ Repository, {branch, "main"}}.
