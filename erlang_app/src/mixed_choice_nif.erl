%% @private The functions of native/runtime_nif, and the loading of that library.
%%
%% A Rust library cannot be loaded while an old version of its module has one, and `rebar3 shell'
%% and release upgrades both leave old versions. An `on_load' function would run too early to purge
%% them, so the first call loads the library instead.
-module(mixed_choice_nif).

-export([ensure_loaded/0]).
-export([stale/2, advance/3, turn/2, switch/2]).

-export_type([load_error/0]).

-nifs([stale/2, advance/3, turn/2, switch/2]).

-define(LIBRARY, "mixed_choice_nif.so").

-type commitments() :: mixed_choice_commitments:commitments().
-type tag() :: mixed_choice_commitments:tag().
-type mixed() :: mixed_choice_machine:mixed().

-type load_error() :: {nif_not_loaded, #{cause := binary(), fix := binary()}}.
-type fix() :: rebuild | include | copy | purge.

%%% The library's functions. Loading it replaces these bodies.

%% Judges a message by its tag.
-spec stale(commitments(), tag()) -> ready | early | stale | {switch, mixed()}.
stale(Commitments, Tag) -> first_call(?FUNCTION_NAME, [Commitments, Tag]).

%% Commits to the left side of some mixed choices, and then enters others.
-spec advance(commitments(), [mixed()], [mixed()]) -> commitments().
advance(Commitments, Commits, Enters) -> first_call(?FUNCTION_NAME, [Commitments, Commits, Enters]).

%% Takes the right side, as its observer.
-spec turn(commitments(), mixed()) -> commitments().
turn(Commitments, Mixed) -> first_call(?FUNCTION_NAME, [Commitments, Mixed]).

%% Follows a message to the right side, and counts the rounds that this abandons.
-spec switch(commitments(), tag()) -> {non_neg_integer(), commitments()}.
switch(Commitments, Tag) -> first_call(?FUNCTION_NAME, [Commitments, Tag]).

%%% Loading

-spec first_call(atom(), [term()]) -> term().
first_call(Function, Args) ->
    case {ensure_loaded(), lists:member({Function, length(Args)}, ?MODULE:module_info(nifs))} of
        {ok, true} -> apply(?MODULE, Function, Args);
        {ok, false} -> error(load_error("the library is of another version", rebuild));
        {{error, Reason}, _} -> error(Reason)
    end.

%% @doc Loads the library unless it is loaded, so that a role can refuse to start without it.
-spec ensure_loaded() -> ok | {error, load_error()}.
ensure_loaded() ->
    case ?MODULE:module_info(nifs) of
        [_ | _] -> ok;
        [] -> load()
    end.

-spec load() -> ok | {error, load_error()}.
load() ->
    Library = filename:join(priv_dir(), ?LIBRARY),
    case enclosing_file(Library) of
        {ok, Escript} -> load_from_escript(Escript);
        none -> load_file(Library, rebuild)
    end.

-spec priv_dir() -> file:filename().
priv_dir() ->
    case code:priv_dir(mixed_choice) of
        {error, bad_name} -> filename:join([filename:dirname(code:which(?MODULE)), "..", "priv"]);
        Dir -> Dir
    end.

%% The path of something in an escript runs through the escript's own file.
-spec enclosing_file(file:filename()) -> {ok, file:filename()} | none.
enclosing_file(Path) ->
    Parent = filename:dirname(Path),
    case filelib:is_regular(Parent) of
        true -> {ok, Parent};
        false when Parent =:= Path -> none;
        false -> enclosing_file(Parent)
    end.

%% The system loads only real files, so the library is copied out for a moment.
-spec load_from_escript(file:filename()) -> ok | {error, load_error()}.
load_from_escript(Escript) ->
    {ok, Sections} = escript:extract(Escript, []),
    IsLibrary = fun(Entry) -> filename:basename(element(2, Entry)) =:= ?LIBRARY end,
    Archive = proplists:get_value(archive, Sections),
    case zip:extract(Archive, [memory, {file_filter, IsLibrary}]) of
        {ok, [{_, Bytes} | _]} -> load_copy(Bytes);
        _ -> {error, load_error(["the escript ", Escript, " lacks ", ?LIBRARY], include)}
    end.

-spec load_copy(binary()) -> ok | {error, load_error()}.
load_copy(Bytes) ->
    {Random, _} = rand:uniform_s(1 bsl 56, rand:seed_s(exsss)),
    Dir = filename:join(os:getenv("TMPDIR", "/tmp"), lists:concat([?MODULE, ".", Random])),
    File = filename:join(Dir, ?LIBRARY),
    %% Nobody else may have a hand in a file that is about to be run.
    case file:make_dir(Dir) of
        ok ->
            try
                ok = file:change_mode(Dir, 8#700),
                ok = file:write_file(File, Bytes, [exclusive]),
                load_file(File, copy)
            catch
                error:{badmatch, {error, Posix}} -> cannot_write(File, Posix)
            after
                _ = file:del_dir_r(Dir)
            end;
        {error, Posix} ->
            cannot_write(Dir, Posix)
    end.

-spec cannot_write(file:filename(), atom()) -> {error, load_error()}.
cannot_write(Path, Posix) ->
    {error, load_error(["cannot write ", Path, ": ", file:format_error(Posix)], copy)}.

-spec load_file(file:filename(), fix()) -> ok | {error, load_error()}.
load_file(File, Fix) ->
    purge_old_version(100),
    case erlang:load_nif(filename:rootname(File), 0) of
        ok -> ok;
        %% Another process was first.
        {error, {reload, _}} -> ok;
        {error, {upgrade, _}} -> {error, load_error("its old version is still in use", purge)};
        {error, {_, Cause}} -> {error, load_error(Cause, Fix)}
    end.

%% A process that is in the old version is in a short call, and must not be killed for that.
-spec purge_old_version(non_neg_integer()) -> ok.
purge_old_version(Tries) ->
    case Tries =:= 0 orelse not check_old_code(?MODULE) orelse code:soft_purge(?MODULE) of
        true ->
            ok;
        false ->
            timer:sleep(10),
            purge_old_version(Tries - 1)
    end.

-spec load_error(unicode:chardata(), fix()) -> load_error().
load_error(Cause, Fix) ->
    {nif_not_loaded, #{cause => unicode:characters_to_binary(Cause), fix => fix(Fix)}}.

-spec fix(fix()) -> binary().
fix(rebuild) ->
    <<"remove mixed_choice from _build and compile again, on the system that is to run it">>;
fix(include) ->
    <<"add {escript_incl_priv, [{mixed_choice, \"*\"}]} to rebar.config, or "
      "include_priv_for: [:mixed_choice] to the escript options in mix.exs">>;
fix(copy) ->
    <<"build the escript for this system, and set TMPDIR to a folder where it may write and run "
      "a file">>;
fix(purge) ->
    <<"call code:purge(mixed_choice_nif)">>.
