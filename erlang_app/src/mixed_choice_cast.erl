%% @private Finds who plays each role of a scheduled session.
-module(mixed_choice_cast).

-export([assemble/4]).

-type role() :: mixed_choice:role().

%% A role that is left out gets a stand-in.
-spec assemble(mixed_choice:protocol(), term(), mixed_choice_stand_in:payloads(), OnTime :: boolean()) ->
    {ok, mixed_choice_scheduler:cast()} | {error, term()}.
assemble(Protocol, Roles, Payloads, OnTime) ->
    try
        Players = maps:map(fun(Role, Player) -> player(Protocol, Role, Player) end, need(mixed_choice_options:roles(Roles))),
        [{_, #{description := #{roles := Names}}, _} | _] = maps:values(Players),
        Cast = [
            case Players of
                #{Role := Player} ->
                    Player;
                #{} ->
                    Machine = mixed_choice_stand_in:machine(need(mixed_choice_machine:describe(Protocol, Role))),
                    {Role, Machine, {Machine, Payloads, OnTime}}
            end
         || {Role, _} <- Names
        ],
        Everyone = maps:values(Players) ++ Cast,
        _ = need(mixed_choice_launch:agree(maps:from_list([{Role, Is} || {Role, #{description := Is}, _} <- Everyone]))),
        {ok, Cast}
    catch
        throw:{error, _} = Error -> Error
    end.

-spec player(mixed_choice:protocol(), role(), mixed_choice_options:player() | pid()) ->
    {role(), mixed_choice_machine:machine(), term()}.
player(Protocol, Role, {Callback, Args, _}) ->
    {Role, need(mixed_choice_machine:load(Protocol, Role, Callback)), Args};
player(_, Role, Pid) ->
    throw({error, {bad_role, Role, {expected_callback_and_args, Pid}}}).

-spec need({ok, Value} | {error, term()}) -> Value.
need({ok, Value}) -> Value;
need(Error) -> throw(Error).
