%% Virtual time for a process with real timers. A script's timeouts are all of minutes or more, so
%% none ever fires by itself. The test learns of each by tracing, and fires it by hand.
-module(conformance_clock).

-export([milliseconds/1, ticks/3, time/1, set_time/2, enable/1, watch/1, running/2, fire/2]).

%% Long enough that the real time which a script takes is lost in rounding.
-define(TICK, 60000).

milliseconds(Ticks) -> Ticks * ?TICK.

%% How long a timer runs that was started at a real moment.
ticks(Time, Options, Now) ->
    case lists:member({abs, true}, lists:flatten([Options])) of
        true -> round((Time - Now) / ?TICK);
        false -> round(Time / ?TICK)
    end.

time(Board) -> ets:lookup_element(Board, time, 2).

set_time(Time, Board) -> ets:insert(Board, {time, Time}).

enable(On) ->
    erlang:trace_pattern({erlang, start_timer, '_'}, On andalso [{'_', [], [{return_trace}]}]),
    erlang:trace_pattern({erlang, cancel_timer, '_'}, On).

watch(Pid) -> erlang:trace(Pid, true, [call, monotonic_timestamp]).

%% Adds the timers that were started at this time, and drops those that have been cancelled. Each is
%% {Deadline, Ref, Note}, soonest first.
running(Time, Timers) ->
    Flush = erlang:trace_delivered(all),
    receive
        {trace_delivered, _, Flush} -> ok
    end,
    lists:sort(follow(Time, Timers)).

%% erlang:read_timer/1 would not do: OTP 29 loses sight of a timer once its process is suspended.
follow(Time, Timers) ->
    receive
        {trace_ts, _, call, {erlang, start_timer, [Length, _, Note | Options]}, Stamp} ->
            Now = erlang:convert_time_unit(Stamp, nanosecond, millisecond),
            Due = Time + ticks(Length, Options, Now),
            receive
                {trace_ts, _, return_from, _, Ref, _} -> follow(Time, [{Due, Ref, Note} | Timers])
            end;
        {trace_ts, _, call, {erlang, cancel_timer, [Ref | _]}, _} ->
            follow(Time, lists:keydelete(Ref, 2, Timers))
    after 0 -> Timers
    end.

fire({_, Ref, Note}, Pid) ->
    erlang:cancel_timer(Ref),
    Pid ! {timeout, Ref, Note}.
