%% @private Shows a role's process to people, in sys:get_status/1 and in crash reports.
-module(mixed_choice_status).

-export([format/2, event/1]).

-include("../session/mixed_choice_wire.hrl").

%% The callback module sees its own data, and events as its state functions would.
-spec format(gen_statem:format_status(), mixed_choice_role:role()) -> gen_statem:format_status().
format(Status, Role) ->
    #{callback := Callback} = mixed_choice_role:machine(Role),
    Plain = maps:map(fun(Key, Value) -> plain(Key, Value, Role) end, Status),
    #{data := Data} = Shown = mixed_choice_callback:format_status(Callback, Plain),
    Session = mixed_choice_peers:session(mixed_choice_role:peers(Role)),
    Info = maps:remove(state, mixed_choice_role:info(Role)),
    Shown#{data := Info#{session => Session, callback => Callback, data => Data}}.

-spec plain(atom(), term(), mixed_choice_role:role()) -> term().
plain(data, _, Role) -> mixed_choice_role:data(Role);
plain(state, joining, _) -> joining;
plain(state, _, Role) -> mixed_choice_role:state(Role);
plain(queue, Events, _) -> lists:map(fun event/1, Events);
plain(postponed, _, Role) -> mixed_choice_role:postponed(Role);
plain(timeouts, Own, Role) -> Own ++ mixed_choice_timers:list(mixed_choice_role:timers(Role));
plain(_, Value, _) -> Value.

%% An event or a role's input, as its callback module would know it.
-spec event(tuple()) -> mixed_choice_agenda:event().
event({info, Mail}) when tuple_size(Mail) > 2, element(1, Mail) =/= event -> mail(Mail);
event({event, Type, Content}) -> {Type, Content};
event({_, _} = Event) -> Event;
event(Mail) -> mail(Mail).

-spec mail(term()) -> mixed_choice_agenda:event().
mail(?MESSAGE(_, _, Message)) -> {cast, Message};
mail(?TIMER(_, _, Timer)) -> {Timer, see_stacktrace};
mail(Other) -> {info, Other}.
