%% @private Checks the options of mixed_choice:test/3, and fills in defaults.
-module(mixed_choice_test_options).

-export([settings/1, fit/3]).

-type settings() :: mixed_choice_scheduler:settings().
-type cast() :: mixed_choice_scheduler:cast().

-spec settings(term()) -> {ok, settings()} | {error, term()}.
settings(Options) ->
    Tests = #{
        check => fun(Check) -> is_function(Check, 1) orelse is_function(Check, 2) end,
        runs => fun is_positive/1,
        steps => fun is_positive/1,
        seed => fun erlang:is_integer/1,
        on_time => fun erlang:is_boolean/1,
        timeout => fun(Time) -> Time =/= 0 andalso mixed_choice_options:is_timeout(Time) end,
        payloads => fun(Map) -> is_map(Map) andalso all(fun is_payload/1, maps:to_list(Map)) end,
        clients => fun(Clients) ->
            all(fun(Client) -> all(fun is_request/1, Client) end, Clients)
        end,
        kill => fun(Roles) -> all(fun erlang:is_atom/1, Roles) end
    },
    Defaults = #{
        runs => 200,
        steps => 200,
        seed => 1,
        on_time => false,
        timeout => 3000,
        payloads => #{},
        clients => [],
        kill => [],
        patience => 0
    },
    case mixed_choice_options:check(Options, Tests) of
        ok when is_map_key(seed, Options) -> {ok, maps:merge(Defaults#{runs := 1}, Options)};
        ok -> {ok, maps:merge(Defaults, Options)};
        Error -> Error
    end.

-spec is_positive(term()) -> boolean().
is_positive(Count) -> is_integer(Count) andalso Count > 0.

-spec is_payload({term(), term()}) -> boolean().
is_payload({{_, _}, Values}) -> is_list(Values) orelse is_function(Values, 1);
is_payload(_) -> false.

-spec is_request(term()) -> boolean().
is_request({Type, _, _}) -> lists:member(Type, [call, cast, info]);
is_request(_) -> false.

-spec all(fun((term()) -> boolean()), term()) -> boolean().
all(Test, List) when length(List) >= 0 -> lists:all(Test, List);
all(_, _) -> false.

%% A misspelt role or label would otherwise leave a test passing that tests less than it says.
-spec fit(settings(), cast(), StandIns :: cast()) -> {ok, settings()} | {error, term()}.
fit(#{payloads := Payloads, clients := Clients, kill := Kill} = Settings, Cast, StandIns) ->
    [{_, #{description := Description}, _} | _] = Cast,
    Sends = [
        {Role, Label}
     || {Role, #{moves := Moves}, _} <- StandIns,
        {send, _, Label} <- mixed_choice_machine:allowed(lists:append(maps:values(Moves)))
    ],
    Tested = [Role || {Role, _, _} <- Cast, not lists:keymember(Role, 1, StandIns)],
    Names = [
        {payloads, maps:keys(Payloads), Sends},
        {clients, [Role || {_, Role, _} <- lists:append(Clients)], Tested},
        {kill, Kill, maps:keys(mixed_choice_machine:failable(Description))}
    ],
    Errors = [
        {error, {bad_option, Option, #{found => Name, expected => lists:usort(Known)}}}
     || {Option, Given, Known} <- Names, Name <- Given, not lists:member(Name, Known)
    ],
    hd(Errors ++ [{ok, Settings}]).
