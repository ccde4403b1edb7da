%% @private Shows a role to people, in sys:get_status/1 and in crash reports.
-module(mixed_choice_status).

-export([format/3]).

-include("mixed_choice_wire.hrl").

%% The callback module sees its own data, and events as its state functions would.
-spec format(gen_statem:format_status(), pid() | none, mixed_choice_role:role()) ->
    gen_statem:format_status().
format(Status, Session, Role) ->
    #{callback := Callback} = mixed_choice_role:machine(Role),
    Plain = maps:map(fun(Key, Value) -> plain(Key, Value, Role) end, Status),
    #{data := Data} = Shown = mixed_choice_callback:format_status(Callback, Plain),
    Info = maps:remove(state, mixed_choice_role:info(Role)),
    Shown#{data := Info#{session => Session, callback => Callback, data => Data}}.

-spec plain(atom(), term(), mixed_choice_role:role()) -> term().
plain(data, _, Role) -> mixed_choice_role:data(Role);
plain(state, joining, _) -> joining;
plain(state, _, Role) -> mixed_choice_role:state(Role);
plain(queue, Events, _) -> lists:map(fun event/1, Events);
plain(_, Value, _) -> Value.

-spec event({gen_statem:event_type(), term()}) -> {gen_statem:event_type(), term()}.
event({info, ?MESSAGE(_, _, Message)}) -> {cast, Message};
event({internal, {raise, _, none}}) -> {internal, see_stacktrace};
event({internal, {raise, _, Message}}) -> {cast, Message};
event(Event) -> Event.
