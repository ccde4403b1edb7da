%% @private The compiler NIF. It runs on a dirty scheduler, and does its own file I/O. The Mix
%% package links to this file, and has the type of an Elixir module.
-module(rebar3_mixed_choice_nif).

-export([load/0, execute/2]).
-export_type([task/0, app/0, answer/0, player/0]).

-nifs([execute/3]).

%% A file name, in the system's bytes.
-type path() :: binary().
-type name() :: binary() | nil.
-type bounds() :: #{queue | rounds | states | memory => pos_integer() | nil}.

-type app() :: #{
    source_dirs := [path()],
    import_path := [path()],
    role_dir := path(),
    callback_dir := path() | nil,
    no_callbacks := [{Protocol :: binary(), Role :: binary()}]
}.
-type task() ::
    {check, #{format := text | json, embed := name(), protocol := name()}}
    | {gen, #{elsewhere := [path()]}}
    | {gen_elixir, #{
        app := binary(), source_dirs := [path()], modules := [map()], elsewhere := [path()]
    }}
    | clean
    | {project, #{protocol := name(), role := name()}}
    | {graph, #{
        protocol := name(), role := name(), global := boolean(), format := dot | mermaid | json
    }}
    | {explore, #{protocol := name(), bounds := bounds(), format := text | mermaid}}
    | {players, #{protocol := name()}}
    | {sequence, binary()}
    | {sequence_file, path()}.
-type player() :: #{
    protocol | role | role_module | callback_module => binary(), no_callbacks := boolean()
}.
-type problem() :: #{
    is_error := boolean(),
    message := binary(),
    place := {File :: binary(), Line :: pos_integer(), Column :: pos_integer()} | nil
}.
-type answer() :: #{
    ok := boolean(),
    output := binary(),
    errors := binary(),
    problems := [problem()],
    read := [binary()],
    created := [binary()],
    changed := [binary()],
    players := [player()]
}.

%% @doc Loads the library, unless this version of the module has it. `rebar3 shell' reloads
%% modules, and the library cannot be upgraded, so the old version has to go first. An `on_load'
%% function would run too early for that.
-spec load() -> ok | {error, string()}.
load() ->
    _ = code:purge(?MODULE),
    Priv = filename:join(filename:dirname(filename:dirname(code:which(?MODULE))), "priv"),
    case erlang:load_nif(filename:join(Priv, ?MODULE), 0) of
        ok -> ok;
        {error, {reload, _}} -> ok;
        {error, {_, Text}} -> {error, Text}
    end.

-spec execute(task(), [app()]) -> answer().
execute(Task, Apps) ->
    execute(Task, Apps, otp_dirs()).

-spec execute(task(), [app()], OtpDirs :: [path()]) -> answer().
execute(_Task, _Apps, _OtpDirs) ->
    erlang:nif_error(not_loaded).

%% The ebin folders of OTP's own applications. Its `lib' may hold others, even the user's.
-spec otp_dirs() -> [path()].
otp_dirs() ->
    Release = filename:join([code:root_dir(), "releases", erlang:system_info(otp_release)]),
    Lib = unicode:characters_to_binary(code:lib_dir(), unicode, file:native_name_encoding()),
    case file:read_file(filename:join(Release, "installed_application_versions")) of
        {ok, Apps} -> [filename:join([Lib, App, "ebin"]) || App <- string:lexemes(Apps, "\n")];
        {error, _} -> []
    end.
