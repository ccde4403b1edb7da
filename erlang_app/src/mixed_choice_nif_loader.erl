%% @private Loads the library of mixed_choice_nif, from `priv' or from inside an escript.
%%
%% A Rust library cannot be loaded while an old version of its module has one, and `rebar3 shell'
%% and release upgrades both leave old versions. An `on_load' function would run too early to purge
%% them, so the first call loads the library instead. The work is done outside that module, since a
%% process that lingered in it would hold up the purge.
-module(mixed_choice_nif_loader).

-export([first_call/2, ensure_loaded/0]).

-export_type([reason/0]).

-define(NIF, mixed_choice_nif).
-define(LIBRARY, "mixed_choice_nif.so").

-type reason() :: {nif_not_loaded, #{cause := binary(), fix := binary()}}.
-type fix() :: rebuild | include | copy | purge.

%% @doc Calls a function of the library, once that is loaded.
-spec first_call(atom(), [term()]) -> term().
first_call(Function, Args) ->
    case ?NIF:module_info(nifs) of
        [] ->
            case load() of
                ok -> first_call(Function, Args);
                {error, Reason} -> error(Reason)
            end;
        Loaded ->
            case lists:member({Function, length(Args)}, Loaded) of
                true -> apply(?NIF, Function, Args);
                false -> error(reason("the library is of another version", rebuild))
            end
    end.

-spec ensure_loaded() -> ok | {error, reason()}.
ensure_loaded() ->
    case ?NIF:module_info(nifs) of
        [] -> load();
        [_ | _] -> ok
    end.

-spec load() -> ok | {error, reason()}.
load() ->
    Library = filename:join(priv_dir(), ?LIBRARY),
    case enclosing_file(Library) of
        {ok, Escript} -> load_from_escript(Escript);
        none -> load_file(Library, rebuild)
    end.

-spec priv_dir() -> file:filename().
priv_dir() ->
    case code:priv_dir(mixed_choice) of
        {error, bad_name} -> filename:join([filename:dirname(code:which(?NIF)), "..", "priv"]);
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
-spec load_from_escript(file:filename()) -> ok | {error, reason()}.
load_from_escript(Escript) ->
    {ok, Sections} = escript:extract(Escript, []),
    IsLibrary = fun(Entry) -> filename:basename(element(2, Entry)) =:= ?LIBRARY end,
    Archive = proplists:get_value(archive, Sections),
    case zip:extract(Archive, [memory, {file_filter, IsLibrary}]) of
        {ok, [{_, Bytes} | _]} -> load_copy(Bytes);
        _ -> {error, reason(["the escript ", Escript, " lacks ", ?LIBRARY], include)}
    end.

-spec load_copy(binary()) -> ok | {error, reason()}.
load_copy(Bytes) ->
    {Random, _} = rand:uniform_s(1 bsl 56, rand:seed_s(exsss)),
    Dir = filename:join(os:getenv("TMPDIR", "/tmp"), lists:concat([?NIF, ".", Random])),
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

-spec cannot_write(file:filename(), atom()) -> {error, reason()}.
cannot_write(Path, Posix) ->
    {error, reason(["cannot write ", Path, ": ", file:format_error(Posix)], copy)}.

-spec load_file(file:filename(), fix()) -> ok | {error, reason()}.
load_file(File, Fix) ->
    load_file(File, Fix, 500).

%% A process that is in the old version is in a short call, and must not be killed for that.
-spec load_file(file:filename(), fix(), non_neg_integer()) -> ok | {error, reason()}.
load_file(_, _, 0) ->
    {error, reason("its old version is still in use", purge)};
load_file(File, Fix, Tries) ->
    _ = check_old_code(?NIF) andalso code:soft_purge(?NIF),
    case ?NIF:load(filename:rootname(File)) of
        ok ->
            ok;
        %% Another process was first.
        {error, {reload, _}} ->
            ok;
        {error, {Old, _}} when Old =:= upgrade; Old =:= old_code ->
            timer:sleep(10),
            load_file(File, Fix, Tries - 1);
        {error, {_, Cause}} ->
            {error, reason(Cause, Fix)}
    end.

-spec reason(unicode:chardata(), fix()) -> reason().
reason(Cause, Fix) ->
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
