%% @private One monitor for each process, however many keys it is watched under.
-module(amqp_consumer_monitors).

-export([new/0, watch/3, keys/2, pids/1]).

-export_type([monitors/0]).

-opaque monitors() :: {#{Key :: term() => pid()}, #{pid() => {reference(), sets:set()}}}.

-spec new() -> monitors().
new() ->
    {#{}, #{}}.

%% Sets the process that a key stands for.
-spec watch(term(), pid() | none, monitors()) -> monitors().
watch(Key, Pid, {Pids, Watched} = Monitors) ->
    case maps:get(Key, Pids, none) of
        Pid -> Monitors;
        Old when Pid =:= none -> {maps:remove(Key, Pids), remove(Key, Old, Watched)};
        Old -> {Pids#{Key => Pid}, add(Key, Pid, remove(Key, Old, Watched))}
    end.

-spec keys(pid(), monitors()) -> [term()].
keys(Pid, {_, Watched}) ->
    case Watched of
        #{Pid := {_, Keys}} -> sets:to_list(Keys);
        #{} -> []
    end.

-spec pids(monitors()) -> #{Key :: term() => pid()}.
pids({Pids, _}) ->
    Pids.

-spec add(term(), pid(), Watched) -> Watched when Watched :: map().
add(Key, Pid, Watched) ->
    case Watched of
        #{Pid := {Ref, Keys}} -> Watched#{Pid := {Ref, sets:add_element(Key, Keys)}};
        #{} -> Watched#{Pid => {monitor(process, Pid), sets:from_list([Key], [{version, 2}])}}
    end.

-spec remove(term(), pid() | none, Watched) -> Watched when Watched :: map().
remove(_, none, Watched) ->
    Watched;
remove(Key, Pid, Watched) ->
    #{Pid := {Ref, Keys}} = Watched,
    Rest = sets:del_element(Key, Keys),
    case sets:is_empty(Rest) of
        true ->
            demonitor(Ref),
            maps:remove(Pid, Watched);
        false ->
            Watched#{Pid := {Ref, Rest}}
    end.
