%% @private Which applications a task works on, and their `mixed_choice' options from rebar.config.
-module(rebar3_mixed_choice_config).

-export([app_infos/1, apps/1, project_dirs/1, lacks_runtime/1, path/1]).

-define(DEFAULTS, #{
    import_path => [], role_dir => default, callback_dir => default, no_callbacks => []
}).

-type options() :: #{
    import_path := [string() | {app, atom()}],
    role_dir := string() | default,
    callback_dir := string() | default | none,
    no_callbacks := [{Protocol :: atom(), Role :: atom()}]
}.

%% @doc The application whose hook is running, or else all of the project's.
-spec app_infos(rebar_state:t()) -> [rebar_app_info:t()].
app_infos(State) ->
    case rebar_state:current_app(State) of
        undefined -> rebar_state:project_apps(State);
        AppInfo -> [AppInfo]
    end.

-spec apps(rebar_state:t()) -> [rebar3_mixed_choice_nif:app()].
apps(State) ->
    [app(AppInfo, State) || AppInfo <- app_infos(State)].

%% @doc Every folder of the project to which a callback module may have been moved. They are of no
%% concern to a dependency.
-spec project_dirs(rebar_state:t()) -> [binary()].
project_dirs(State) ->
    [
        path(filename:join(rebar_app_info:dir(AppInfo), Dir))
     || lists:all(fun(InHand) -> is_project_app(InHand, State) end, app_infos(State)),
        AppInfo <- rebar_state:project_apps(State),
        Dir <- rebar_dir:all_src_dirs(rebar_app_info:opts(AppInfo), ["src"], []) ++ ["test"]
    ].

%% @doc Whether the project is sure to have no runtime. Until its dependencies have been fetched, as
%% in a task that is run alone, any of them may bring one.
-spec lacks_runtime(rebar_state:t()) -> boolean().
lacks_runtime(State) ->
    {Own, Fetched} = {rebar_state:project_apps(State), rebar_state:all_deps(State)},
    Named = rebar_state:get(State, {deps, default}, []) ++ lists:flatmap(fun deps/1, Own),
    (Fetched =/= [] orelse Named =:= []) andalso
        rebar_app_utils:find(<<"mixed_choice">>, Own ++ Fetched) =:= error andalso
        code:lib_dir(mixed_choice) =:= {error, bad_name}.

-spec deps(rebar_app_info:t()) -> list().
deps(AppInfo) -> rebar_app_info:get(AppInfo, {deps, default}, []).

%% @doc A file name for the compiler. Those in the project are relative, as errors should show them.
-spec path(file:filename()) -> binary().
path(Name) ->
    {ok, Cwd} = file:get_cwd(),
    {Base, Parts} = {filename:split(Cwd), filename:split(filename:absname(Name))},
    Short =
        case lists:prefix(Base, Parts) of
            true when Base =:= Parts -> ".";
            true -> filename:join(lists:nthtail(length(Base), Parts));
            false -> filename:join(Parts)
        end,
    unicode:characters_to_binary(Short, unicode, file:native_name_encoding()).

-spec app(rebar_app_info:t(), rebar_state:t()) -> rebar3_mixed_choice_nif:app().
app(AppInfo, State) ->
    #{import_path := Imports, role_dir := RoleDir, callback_dir := CallbackDir} =
        #{no_callbacks := Without} = options(AppInfo),
    [Main | _] = Sources = source_dirs(AppInfo),
    Roles = output_dir(role_dir, RoleDir, filename:join(Main, "generated"), AppInfo),
    Callbacks =
        %% A dependency brings its own callback modules, or leaves them to its users.
        case CallbackDir =/= none andalso is_project_app(AppInfo, State) of
            true -> path(output_dir(callback_dir, CallbackDir, Main, AppInfo));
            false -> nil
        end,
    ImportPath = Sources ++ lists:append([import_dirs(Entry, AppInfo, State) || Entry <- Imports]),
    #{
        source_dirs => [path(Dir) || Dir <- Sources],
        import_path => [path(Dir) || Dir <- ImportPath],
        role_dir => path(Roles),
        callback_dir => Callbacks,
        no_callbacks => [{atom_to_binary(P), atom_to_binary(R)} || {P, R} <- Without]
    }.

-spec is_project_app(rebar_app_info:t(), rebar_state:t()) -> boolean().
is_project_app(AppInfo, State) ->
    rebar_app_utils:find(rebar_app_info:name(AppInfo), rebar_state:project_apps(State)) =/= error.

%% rebar3 sorts `src_dirs', but `src' is the natural home of new files wherever it is one of them.
-spec source_dirs(rebar_app_info:t()) -> [file:filename()].
source_dirs(AppInfo) ->
    Dirs = rebar_dir:src_dirs(rebar_app_info:opts(AppInfo), ["src"]),
    {Src, Others} = lists:partition(fun(Dir) -> Dir =:= "src" end, Dirs),
    [filename:join(rebar_app_info:dir(AppInfo), Dir) || Dir <- Src ++ Others].

-spec options(rebar_app_info:t()) -> options().
options(AppInfo) ->
    case rebar_app_info:get(AppInfo, mixed_choice, []) of
        Given when is_list(Given) ->
            %% rebar3 puts a profile's or an application's options before those that they override.
            lists:foldr(fun(Option, Sofar) -> option(Option, Sofar, AppInfo) end, ?DEFAULTS, Given);
        Other ->
            refuse(AppInfo, "they must be a list, not ~tp", [Other])
    end.

-spec option(term(), options(), rebar_app_info:t()) -> options().
option({Key, Value}, Options, AppInfo) when is_map_key(Key, Options) ->
    case expect(Key, Value) of
        {true, _} -> Options#{Key := Value};
        {false, Expected} -> refuse(AppInfo, "~ts must be ~ts, not ~tp", [Key, Expected, Value])
    end;
option(Other, _, AppInfo) ->
    Known = "{import_path, _}, {role_dir, _}, {callback_dir, _}, {no_callbacks, _}",
    refuse(AppInfo, "~tp is not one of ~ts", [Other, Known]).

-spec expect(atom(), term()) -> {boolean(), string()}.
expect(import_path, Entries) ->
    IsEntry = fun
        ({app, Name}) -> is_atom(Name);
        (Dir) -> is_folder_name(Dir)
    end,
    {is_list(Entries) andalso lists:all(IsEntry, Entries), "a list of folders and {app, Name}"};
expect(role_dir, Dir) ->
    {is_folder_name(Dir), "a folder, such as \"src/generated\""};
expect(callback_dir, Dir) ->
    {Dir =:= none orelse is_folder_name(Dir), "a folder, such as \"src\", or none"};
expect(no_callbacks, Roles) ->
    IsRole = fun
        ({Protocol, Role}) -> is_atom(Protocol) andalso is_atom(Role);
        (_) -> false
    end,
    {is_list(Roles) andalso lists:all(IsRole, Roles), "a list of {Protocol, Role}, as atoms"}.

-spec is_folder_name(term()) -> boolean().
is_folder_name(Name) ->
    Name =/= [] andalso io_lib:printable_unicode_list(Name).

%% rebar3 would never compile a module that lay outside the source folders.
-spec output_dir(atom(), string() | default, file:filename(), rebar_app_info:t()) ->
    file:filename().
output_dir(_, default, Default, _) ->
    Default;
output_dir(Key, Name, _, AppInfo) ->
    Dir = resolve(Name, AppInfo),
    Parts = filename:split(Dir),
    Inside = fun(Source) -> lists:prefix(filename:split(Source), Parts) end,
    case lists:any(Inside, source_dirs(AppInfo)) andalso not lists:member("..", Parts) of
        true -> Dir;
        false -> refuse(AppInfo, "~ts must be within src_dirs, and \"~ts\" is not", [Key, Name])
    end.

-spec import_dirs(string() | {app, atom()}, rebar_app_info:t(), rebar_state:t()) ->
    [file:filename()].
import_dirs({app, Name}, AppInfo, State) ->
    Known = rebar_state:project_apps(State) ++ rebar_state:all_deps(State),
    case rebar_app_utils:find(atom_to_binary(Name), Known) of
        {ok, Other} ->
            source_dirs(Other);
        error ->
            %% Only `compile' has the dependencies at hand. Other tasks look where it left them.
            Places = [rebar_dir:checkouts_dir(State), rebar_dir:deps_dir(State)],
            Dirs = [filename:join([Place, Name, "src"]) || Place <- Places],
            case lists:filter(fun filelib:is_dir/1, Dirs) of
                [Dir | _] ->
                    [Dir];
                [] ->
                    Text =
                        "import_path names ~ts, which is not in the project or among its fetched "
                        "dependencies (see `rebar3 get-deps`)",
                    refuse(AppInfo, Text, [Name])
            end
    end;
import_dirs(Name, AppInfo, _) ->
    Dir = resolve(Name, AppInfo),
    case filelib:is_dir(Dir) of
        true -> [Dir];
        false -> refuse(AppInfo, "import_path names \"~ts\", but ~ts is no folder", [Name, Dir])
    end.

%% rebar.config is Unicode even where the locale makes file names a list of bytes.
-spec resolve(string(), rebar_app_info:t()) -> file:filename().
resolve(Name, AppInfo) ->
    Bytes = unicode:characters_to_binary(Name),
    Native = unicode:characters_to_list(Bytes, file:native_name_encoding()),
    filename:join(rebar_app_info:dir(AppInfo), Native).

-spec refuse(rebar_app_info:t(), io:format(), [term()]) -> no_return().
refuse(AppInfo, Format, Args) ->
    rebar3_mixed_choice_task:fail(
        "wrong options for ~ts in rebar.config: " ++ Format, [rebar_app_info:name(AppInfo) | Args]
    ).
