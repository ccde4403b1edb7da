%% @private The run lines that show trace events.
-module(mixed_choice_trace).

-export([names/2, format/2]).

-type event() :: mixed_choice:trace_event().
%% Each role, as the protocol's text spells it.
-type names() :: [{mixed_choice:role(), binary()}].

%% Every role module knows all the names, so any of the events' roles will do.
-spec names(mixed_choice:protocol(), [event()]) -> names().
names(Protocol, Events) ->
    Roles = lists:usort(lists:flatmap(fun({_, From, To, _}) -> [From, To] end, Events)),
    Found = [mixed_choice_machine:describe(Protocol, Role) || Role <- Roles],
    case lists:keyfind(ok, 1, Found) of
        {ok, #{roles := Names}} -> Names;
        false when Found =:= [] -> [];
        false -> error(element(2, hd(Found)))
    end.

%% A line for each message that was taken or purged.
-spec format([event()], names()) -> binary().
format(Events, Names) ->
    iolist_to_binary([line(Event, Names) || Event <- Events]).

-spec line(event(), names()) -> iodata().
line({sent, _, _, _}, _) ->
    [];
line({What, From, To, Message}, Names) ->
    Label = atom_to_binary(element(2, Message)),
    [name(From, Names), arrow(What), name(To, Names), " : ", Label, $\n].

-spec name(mixed_choice:role(), names()) -> binary().
name(Role, Names) ->
    case lists:keyfind(Role, 1, Names) of
        {Role, Name} -> Name;
        false -> error({bad_role, Role, {expected_one_of, [Known || {Known, _} <- Names]}})
    end.

-spec arrow(taken | purged) -> string().
arrow(taken) -> " -> ";
arrow(purged) -> " -x ".
