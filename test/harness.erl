%% What every suite needs: files of the checkout, the command, other programs, and the generated
%% modules of a protocol.
-module(harness).

-export([path/1, protocol/1, plt/0, scratch/1, write/2, read/1, has/2]).
-export([command/1, run/3, run/4, collect/2]).
-export([generate/2, compile/2, load/2, load_text/2]).

%% A path in the checkout.
path(Relative) ->
    filename:join(root(filename:dirname(code:which(?MODULE))), Relative).

root(Dir) ->
    case filename:basename(Dir) of
        "_build" -> filename:dirname(Dir);
        [_ | _] -> root(filename:dirname(Dir))
    end.

%% The file of an accepted protocol, such as "timeout".
protocol(Name) ->
    path("test/protocols/accept/" ++ Name ++ ".scr").

%% Dialyzer's table of erts, kernel and stdlib, which `make test' builds.
plt() ->
    os:getenv("MIXED_CHOICE_PLT", path("_build/otp.plt")).

%% A new, empty folder among the suite's private files.
scratch(Config) ->
    Name = integer_to_list(erlang:unique_integer([positive])),
    Dir = filename:join(proplists:get_value(priv_dir, Config), Name),
    ok = file:make_dir(Dir),
    Dir.

write(File, Text) ->
    ok = filelib:ensure_dir(File),
    ok = file:write_file(File, unicode:characters_to_binary(Text)),
    File.

read(File) ->
    {ok, Text} = file:read_file(File),
    Text.

%% Whether a text has a part, along with the text, so that a failed match shows it.
has(Part, Text) ->
    {string:find(Text, unicode:characters_to_binary(Part)) =/= nomatch, Text}.

%% Runs `mixed-choice'. Gives {ExitStatus, Stdout, Stderr}.
command(Args) ->
    run(path("target/debug/mixed-choice"), Args, path(".")).

run(Program, Args, Dir) ->
    run(Program, Args, Dir, []).

%% Runs a program in Dir, with no input. Gives {ExitStatus, Stdout, Stderr}.
run(Program, Args, Dir, Env) ->
    Errors = path(lists:concat(["_build/stderr.", os:getpid(), erlang:unique_integer()])),
    Port = open_port({spawn_executable, "/bin/sh"}, [
        {args, ["-c", "exec \"$@\" </dev/null 2>\"$0\"", Errors, Program | Args]},
        {cd, Dir},
        {env, Env},
        binary,
        exit_status
    ]),
    {Status, Stdout} = collect(Port, []),
    Stderr = read(Errors),
    ok = file:delete(Errors),
    {Status, Stdout, Stderr}.

%% Waits for a port's program to end. Gives {ExitStatus, Output}.
collect(Port, Output) ->
    receive
        {Port, {data, More}} -> collect(Port, [Output, More]);
        {Port, {exit_status, Status}} -> {Status, iolist_to_binary(Output)}
    end.

%% Generates a protocol file's role and callback modules into Dir. Gives their files, role modules
%% first, since they are the behaviours of the others.
generate(File, Dir) ->
    {0, _, _} = command(["gen", File, "--out", Dir]),
    Files = filelib:wildcard("*.erl", Dir),
    {Roles, Callbacks} = lists:partition(fun(Name) -> lists:prefix("gen_", Name) end, Files),
    [filename:join(Dir, Name) || Name <- Roles ++ Callbacks].

%% Compiles files into Dir, refusing warnings, and loads them. Gives their modules.
compile(Files, Dir) ->
    [compile_one(File, Dir) || File <- Files].

compile_one(File, Dir) ->
    Options = [debug_info, warnings_as_errors, return, {outdir, Dir}],
    {ok, Module, []} = compile:file(File, Options),
    code:purge(Module),
    {module, Module} = code:load_abs(filename:join(Dir, Module)),
    Module.

%% Generates, compiles and loads a protocol file. Gives its modules.
load(File, Config) ->
    Dir = scratch(Config),
    compile(generate(File, Dir), Dir).

%% The same, from a protocol's text.
load_text(Text, Config) ->
    load(write(filename:join(scratch(Config), "protocol.scr"), Text), Config).
