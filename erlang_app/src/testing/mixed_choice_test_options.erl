%% @private Checks the options of mixed_choice:test/3, and fills in defaults.
-module(mixed_choice_test_options).

-export([settings/1, fit/2]).

-export_type([settings/0]).

%% `patience' is the real time for which the outside world may hold up a timeout that is due next.
%% `hang', if set, stands for `timeout' where a run stands still.
-type settings() :: #{
    steps := non_neg_integer(),
    timeout := timeout(),
    patience := non_neg_integer(),
    on_time := boolean(),
    clients := [[mixed_choice_test_session:request()]],
    kill := [mixed_choice:role()],
    atom() => term()
}.

-spec settings(term()) -> {ok, settings()} | {error, term()}.
settings(Options) ->
    Defaults = #{
        runs => 200,
        steps => 200,
        seed => 1,
        on_time => false,
        timeout => 3000,
        payloads => #{},
        clients => [],
        kill => []
    },
    Known = [check, sessions | maps:keys(Defaults)],
    case mixed_choice_options:check(Options, {Known, fun is_good/2}) of
        {ok, #{seed := _} = Given} -> {ok, maps:merge(Defaults#{runs := 1, patience => 0}, Given)};
        {ok, Given} -> {ok, maps:merge(Defaults#{patience => 0}, Given)};
        Error -> Error
    end.

-spec is_good(atom(), term()) -> boolean().
is_good(check, Check) -> is_function(Check, 1) orelse is_function(Check, 2);
is_good(seed, Seed) -> is_integer(Seed);
is_good(on_time, OnTime) -> is_boolean(OnTime);
is_good(timeout, Time) -> Time =/= 0 andalso mixed_choice_options:is_timeout(Time);
is_good(payloads, Map) -> is_map(Map) andalso all(fun is_payload/1, maps:to_list(Map));
is_good(clients, Clients) -> all(fun(Client) -> all(fun is_request/1, Client) end, Clients);
is_good(kill, Roles) -> all(fun erlang:is_atom/1, Roles);
is_good(_, Count) -> is_integer(Count) andalso Count > 0.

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
-spec fit(settings(), mixed_choice_test_players:cast()) -> ok | {error, term()}.
fit(#{payloads := Payloads, clients := Clients, kill := Kill}, Cast) ->
    #{machines := [{_, #{failable := Failable}} | _] = Machines, tested := Tested} = Cast,
    Sends = [
        {Role, Label}
     || {Role, Machine} <- Machines,
        not lists:member(Role, Tested),
        State <- mixed_choice_machine:states(Machine),
        {send, _, Label} <- mixed_choice_machine:allowed(mixed_choice_machine:moves(State))
    ],
    {Called, Mortal} =
        case Cast of
            #{driver := mixed_choice_test_server, players := [{Served, _} | _]} ->
                {[Served], [Role || {Role, _} <- Machines, Role =/= Served]};
            #{} ->
                {Tested, maps:keys(Failable)}
        end,
    Names = [
        {payloads, maps:keys(Payloads), Sends},
        {clients, [Role || {_, Role, _} <- lists:append(Clients)], Called},
        {kill, Kill, Mortal}
    ],
    Errors = [
        {error, {bad_option, Option, #{found => Name, expected => lists:usort(Known)}}}
     || {Option, Given, Known} <- Names, Name <- Given, not lists:member(Name, Known)
    ],
    hd(Errors ++ [ok]).
