%% @private Finds who plays each role of a scheduled session.
-module(mixed_choice_cast).

-export([assemble/4]).

-type role() :: mixed_choice:role().

%% A role that is left out gets a stand-in.
-spec assemble(
    mixed_choice:protocol(), term(), mixed_choice_stand_in:payloads(), OnTime :: boolean()
) ->
    {ok, mixed_choice_scheduler:cast()} | {error, term()}.
assemble(Protocol, Roles, Payloads, OnTime) ->
    try
        Given = need(mixed_choice_options:roles(Roles)),
        Players = [player(Protocol, Role, Player) || {Role, Player} <- maps:to_list(Given)],
        [{_, #{description := #{roles := Names}}, _} | _] = Players,
        Everyone = Players ++ [
            stand_in(Protocol, Role, Payloads, OnTime)
         || {Role, _} <- Names, not is_map_key(Role, Given)
        ],
        Descriptions = [
            {Role, Description}
         || {Role, #{description := Description}, _} <- Everyone
        ],
        _ = need(mixed_choice_launch:agree(maps:from_list(Descriptions))),
        {ok, [lists:keyfind(Role, 1, Everyone) || {Role, _} <- Names]}
    catch
        throw:{error, _} = Error -> Error
    end.

-spec player(mixed_choice:protocol(), role(), mixed_choice_options:player() | pid()) ->
    {role(), mixed_choice_machine:machine(), term()}.
player(Protocol, Role, {Callback, Args, _}) ->
    {Role, need(mixed_choice_machine:load(Protocol, Role, Callback)), Args};
player(_, Role, Pid) ->
    throw({error, {bad_role, Role, {expected_callback_and_args, Pid}}}).

-spec stand_in(mixed_choice:protocol(), role(), mixed_choice_stand_in:payloads(), boolean()) ->
    {role(), mixed_choice_machine:machine(), term()}.
stand_in(Protocol, Role, Payloads, OnTime) ->
    Description = need(mixed_choice_machine:describe(Protocol, Role)),
    Machine = mixed_choice_machine:new(Description, mixed_choice_stand_in),
    {Role, Machine, {Machine, Payloads, OnTime}}.

-spec need({ok, Value} | {error, term()}) -> Value.
need({ok, Value}) -> Value;
need(Error) -> throw(Error).
