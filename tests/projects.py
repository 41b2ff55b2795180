"""A user's Dagster project in this process: its sensors are ticked and its runs made by hand."""

from dataclasses import dataclass, field

import dagster as dg

from fold_assets.runs.jobs import QUIET, without_dagster_warnings

EVENTS = 1000


@dataclass
class Project:
    defs: dg.Definitions
    instance: dg.DagsterInstance
    cursors: dict = field(default_factory=dict)

    def materialise(self, *assets, partition=None, run_config=QUIET, **options):
        """As the UI does. An asset is given as "web/documents"."""
        with without_dagster_warnings():
            return self.defs.resolve_implicit_global_asset_job_def().execute_in_process(
                run_config,
                self.instance,
                partition,
                asset_selection=list(map(dg.AssetKey.from_user_string, assets)),
                **options,
            )

    def run(self, job, partition=None, **options):
        with without_dagster_warnings():
            job = self.defs.resolve_job_def(job)
            return job.execute_in_process(QUIET, self.instance, partition, **options)

    def ask(self, name):
        """One tick of the sensor, whose run is not launched."""
        with without_dagster_warnings():
            sensor = self.defs.resolve_sensor_def(name)
        resources = {key: self.defs.resources[key] for key in sensor.required_resource_keys}
        cursor = self.cursors.get(name)
        with dg.build_sensor_context(self.instance, cursor, resources=resources) as context:
            answer = sensor.evaluate_tick(context)
        self.cursors[name] = answer.cursor
        return answer

    def tick(self, name, **options):
        """The result of the run that the sensor asks for, or its reason for asking for none."""
        answer = self.ask(name)
        if not answer.run_requests:
            return answer.skip_message
        return self.run(self.defs.resolve_sensor_def(name).job_name, **options)

    def events(self, asset, cycle=None):
        """Its materialisations, oldest first."""
        keys = cycle and [f"{cycle:08d}"]
        wanted = dg.AssetRecordsFilter(dg.AssetKey.from_user_string(asset), asset_partitions=keys)
        found = self.instance.fetch_materializations(wanted, EVENTS, ascending=True)
        return [record.asset_materialization for record in found.records]

    def cycles(self, asset):
        """Those that the UI shows as materialised."""
        key = dg.AssetKey.from_user_string(asset)
        partitions = self.defs.resolve_assets_def(key).partitions_def
        keys = self.instance.get_dynamic_partitions(partitions.name)
        statuses = self.instance.get_status_by_partition(key, keys, partitions) or {}
        return sorted(int(k) for k, s in statuses.items() if s and s.name == "MATERIALIZED")


def table(event, label):
    return [record.data for record in event.metadata[label].records]


def version(event):
    return event.tags["dagster/data_version"]
